// The overlay of two ECGs. Each beat comes from the stretch that its ECG's viewer shows.

import { requestJson } from "../api.js";
import { formatClock } from "../format.js";
import { tell } from "../notice.js";
import { prepare } from "../viewer/answers.js";
import { inColumns } from "../viewer/layout.js";
import { AXIS_MM, MARGIN_MM, Paper, PX_PER_MM } from "../viewer/paper.js";
import { compose, steadiness } from "../viewer/scene.js";
import { drawRow } from "../viewer/strips.js";
import { BEAT_S, BEFORE_S, beatsOf, overlaid, pairLeads } from "./beats.js";

const WINDOW_S = 10;
const MOST_VALUES = 20000;
const SETTLE_MS = 250;
const [FAST_MM_S, SLOW_MM_S] = [50, 25];

const root = document.querySelector("[data-overlay]");
const canvas = root.querySelector("canvas");
const gain = root.querySelector("[name=gain]");

/** One of the two ECGs: a window of it, and the chosen beat. */
class Side {
  answer = null;
  failure = "";
  busy = true;
  times = [];
  #chosen = 0;
  #start = 0;
  #timer = 0;

  constructor(letter) {
    const viewer = document.querySelector(`[data-side=${letter}] [data-viewer]`);
    this.letter = letter;
    this.data = JSON.parse(viewer.querySelector("script").textContent);
    this.controls = root.querySelector(`[data-beat=${letter}]`);
    viewer.addEventListener("viewer:move", ({ detail }) => this.#follow(detail.start));
    this.controls.addEventListener("click", ({ target }) => {
      if (!target.matches("button") || !this.times.length) return;
      this.#chosen = (this.#chosen + Number(target.value) + this.times.length) % this.times.length;
      draw();
    });
  }

  get time() {
    return this.times[this.#chosen] ?? this.answer.start + BEFORE_S;
  }

  #follow(wanted) {
    const start = Math.max(Math.min(wanted, this.data.duration - WINDOW_S), 0);
    if (start === this.#start) return;
    this.#start = start;
    this.busy = true;
    root.ariaBusy = true;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.load(), SETTLE_MS);
  }

  async load() {
    const start = this.#start;
    const query = new URLSearchParams({ start, end: start + WINDOW_S, points: MOST_VALUES });
    const outcome = await requestJson(`${this.data.url}&${query}`).catch((error) => error);
    if (start !== this.#start) return;
    this.busy = false;
    this.failure = "";
    if (outcome instanceof Error) {
      this.failure = `${this.letter} could not be loaded. ${outcome.message}`;
    } else {
      this.answer = prepare(outcome, Infinity);
      ({ times: this.times, typical: this.#chosen } = beatsOf(outcome));
    }
    draw();
  }

  showChoice() {
    const choice = this.times.length ? `at ${formatClock(this.time)}` : "has no beat";
    this.controls.querySelector("output").value = `${this.letter} ${choice}`;
    for (const button of this.controls.querySelectorAll("button")) {
      button.disabled = this.times.length < 2;
    }
  }

  get notes() {
    const unscaled = this.answer.leads.filter((lead) => !lead.millivolts).map(({ name }) => name);
    return [
      !this.times.length && `No whole beat was found in ${this.letter}, so it is not aligned.`,
      unscaled.length && `Left out of ${this.letter}, as no ECG in volts: ${unscaled.join(", ")}.`,
    ].filter(Boolean);
  }
}

const sides = [new Side("A"), new Side("B")];

function draw() {
  tell(root.querySelector("[data-failure]"), sides.map((side) => side.failure).filter(Boolean));
  root.ariaBusy = sides.some((side) => side.busy);
  if (sides.some((side) => !side.answer)) return;
  for (const side of sides) side.showChoice();
  const pairs = pairLeads(...sides.map((side) => side.answer));
  const notes = sides.flatMap((side) => side.notes);
  if (pairs.every(({ a, b }) => !(a && b))) notes.push("The two have no lead in common.");
  tell(root.querySelector("[data-notes]"), notes);
  canvas.parentElement.hidden = pairs.length === 0;
  if (pairs.length) drawPairs(pairs);
}

function drawPairs(pairs) {
  const widthMm = canvas.clientWidth / PX_PER_MM - MARGIN_MM;
  const fitting = (speed) => Math.max(Math.floor(widthMm / (speed * BEAT_S)), 1);
  const speed = fitting(FAST_MM_S) >= Math.min(pairs.length, 4) ? FAST_MM_S : SLOW_MM_S;
  const names = pairs.map(({ name }) => name);
  const rows = inColumns(names, fitting(speed));
  const times = sides.map((side) => side.time);
  const view = { start: 0, end: widthMm / speed, speed };
  const settings = { gain: Number(gain.value), shows: { original: true }, columnS: BEAT_S };
  const scene = compose(overlaid(pairs, rows, times), view, rows, settings, steadiness());
  const paper = new Paper(canvas, scene.height);
  paper.grid(view);
  for (const { from } of scene.rows[0].cells) {
    paper.upright(scene.x(from + BEFORE_S), AXIS_MM, scene.height, "muted", 1, [2, 3]);
    paper.text("QRS", scene.x(from + BEFORE_S), 3.3, { align: "center" });
  }
  for (const row of scene.rows) drawRow(paper, scene, row);
  root.querySelector("[data-speed]").textContent = `${speed} mm/s.`;
}

function load() {
  for (const side of sides) side.load();
}

gain.addEventListener("change", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
new ResizeObserver(() => requestAnimationFrame(draw)).observe(root);
root.querySelector("[data-retry]").addEventListener("click", load);
load();
