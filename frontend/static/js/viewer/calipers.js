// Two legs that stand on a lead's trace, and the time, rate and voltage between them.

import { formatClock } from "../format.js";
import { indexAt, timeOf } from "./answers.js";
import { PX_PER_MM } from "./paper.js";
import { describe } from "./reading.js";

/** A leg goes to the point of the trace nearest the pointer, so that a peak is easy to hit. */
const SNAP_MM = 1;
/** Extremes of longer stretches say little about the value at one time. */
const ROUGH_STEP_S = 0.005;
const OPENING_MM = 20;
const STEPS_WITH_SHIFT = 10;
const INVITATION = "Drag across a trace, or move a leg, to measure.";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Fires "change" when a leg has moved. */
export class Calipers extends EventTarget {
  on = false;
  #scene = null;
  /** The cell measured, as its lead and row; the legs keep their values while out of view. */
  #lead = null;
  #row = 0;
  #legs = [];
  /** Until someone has moved a leg, the two stand where they were put and measure nothing. */
  #hasMeasured = false;
  /** Gaps that were seen, by their time. */
  #gaps = new Map();

  constructor(frame, output, timeline) {
    super();
    Object.assign(this, { frame, output, timeline });
    this.handles = [...frame.querySelectorAll("[data-leg]")];
    for (const [leg, handle] of this.handles.entries()) {
      handle.addEventListener("keydown", (event) => this.#onKey(event, leg));
    }
  }

  toggle(on) {
    this.on = on;
    this.#legs = [];
    this.frame.classList.toggle("measuring", on);
    for (const part of [this.output, ...this.handles]) part.hidden = !on;
    this.dispatchEvent(new Event("change"));
  }

  /** Takes a pointer that went down, and returns what to do as it moves; or nothing. */
  grab(event) {
    if (!this.on || !this.#legs.length) return null;
    const held = this.handles.indexOf(event.target);
    const moveLeg = (leg) => (moved) => this.#put(leg, this.#snap(this.#pointOf(moved)));
    if (held >= 0) return moveLeg(held);
    // Nothing changes until the pointer has moved. A finger that goes up or down is scrolling.
    const down = this.#pointOf(event);
    let begun = false;
    return (moved) => {
      const { x, y } = this.#pointOf(moved);
      const upright = event.pointerType === "touch" ? 0 : y - down.y;
      if (!begun && Math.hypot(x - down.x, upright) < SNAP_MM) return;
      if (!begun) this.#begin(down);
      begun = true;
      moveLeg(1)(moved);
    };
  }

  draw(paper, scene) {
    this.#scene = scene;
    if (!this.on) return;
    for (const gap of scene.answer.gaps) this.#gaps.set(gap.time, gap.duration);
    if (!this.#legs.length || !this.#place()) this.#open();
    const { row, cell } = this.#place();
    const seen = ({ time }) =>
      time >= cell.from &&
      time <= cell.to &&
      time >= scene.answer.start &&
      time <= scene.answer.end;
    // Zoomed out, a leg keeps what it measured close up.
    const isSharp = (leg) => seen(leg) && (!isRough(cell.lead) || cell.lead.step < leg.step);
    this.#legs = this.#legs.map((leg) =>
      isSharp(leg) ? { ...legAt(cell.lead, leg.time), time: leg.time } : leg,
    );
    const xs = this.#legs.map(({ time }) => scene.x(clamp(time, cell.from, cell.to)));
    const bridge = xs.map((x) => [x, row.bottom - 1.5]);
    paper.stroke(bridge, "accent", 1.5);
    this.#say(this.#hasMeasured ? describe(cell.lead, this.#legs, this.#gaps) : INVITATION);

    for (const [index, leg] of this.#legs.entries()) {
      const handle = this.handles[index];
      const foot =
        leg.original === null ? row.zero : clamp(cell.y(leg.original), row.top, row.bottom);
      const box = {
        left: xs[index],
        top: row.top,
        height: row.bottom - row.top,
        "--foot": foot - row.top,
      };
      for (const [name, mm] of Object.entries(box)) handle.style.setProperty(name, `${mm}mm`);
      handle.classList.toggle("away", !seen(leg));
      handle.ariaValueNow = leg.time.toFixed(3);
      handle.ariaValueText = `${formatClock(leg.time)}. ${this.output.value}`;
    }
  }

  #say(words) {
    if (this.output.value !== words) this.output.value = words;
  }

  #places() {
    return this.#scene.rows.flatMap((row, number) =>
      row.cells.map((cell) => ({ row, number, cell })),
    );
  }

  /** The rhythm strip repeats a lead, so the row decides between the two. */
  #place() {
    const places = this.#places().filter(({ cell }) => cell.lead.index === this.#lead);
    return places.find(({ number }) => number === this.#row) ?? places.at(-1);
  }

  #choose({ number, cell }) {
    [this.#row, this.#lead] = [number, cell.lead.index];
  }

  /** In the middle of the first full-width row. */
  #open() {
    const place = this.#places().find(({ row }) => row.cells.length === 1);
    const { lead, from, to } = place.cell;
    const half = Math.min(OPENING_MM / this.#scene.view.speed, (to - from) / 2) / 2;
    this.#choose(place);
    this.#hasMeasured = false;
    this.#legs = [-half, half].map((offset) => legAt(lead, (from + to) / 2 + offset));
  }

  #begin(point) {
    const time = this.#scene.time(point.x);
    const row = this.#scene.rows.find(({ end }) => point.y < end) ?? this.#scene.rows.at(-1);
    const cell = row.cells.find(({ to }) => time < to) ?? row.cells.at(-1);
    this.#choose(this.#places().find((place) => place.cell === cell));
    this.#put(0, this.#snap(point));
  }

  #pointOf({ clientX, clientY }) {
    const { left, top } = this.frame.querySelector("canvas").getBoundingClientRect();
    return { x: (clientX - left) / PX_PER_MM, y: (clientY - top) / PX_PER_MM };
  }

  #snap(point) {
    const { lead, from, to, y } = this.#place().cell;
    const at = (mm) => indexAt(lead, clamp(this.#scene.time(point.x + mm), from, to));
    const distance = (index) =>
      Math.hypot(this.#scene.x(timeOf(lead, index)) - point.x, y(lead.original[index]) - point.y);
    let best = at(0);
    for (let index = at(-SNAP_MM); index <= at(SNAP_MM); index += 1) {
      if (lead.original[index] !== null && distance(index) < distance(best)) best = index;
    }
    // Far from the trace, only the pointer's time is meant.
    return timeOf(lead, distance(best) < 3 * SNAP_MM ? best : at(0));
  }

  #put(leg, time) {
    this.#hasMeasured = true;
    this.#legs[leg] = legAt(this.#place().cell.lead, time);
    this.dispatchEvent(new Event("change"));
  }

  #onKey(event, leg) {
    const sideways = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const upright = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!(sideways || upright) || !this.#legs.length || event.altKey || event.metaKey) return;
    event.preventDefault();
    event.stopPropagation();
    if (sideways) this.#step(leg, sideways * (event.shiftKey ? STEPS_WITH_SHIFT : 1));
    else this.#changeLead(upright);
  }

  #step(leg, steps) {
    const { lead, from, to } = this.#place().cell;
    const wanted = clamp(this.#legs[leg].time, from, to) + steps * lead.step;
    this.#put(leg, wanted);
    const beyond = wanted - clamp(wanted, from, to);
    if (beyond) this.timeline.moveBy(beyond + Math.sign(beyond) * lead.step);
  }

  /** In the 3 × 4 layout the next lead may show other seconds, and the legs move along. */
  #changeLead(direction) {
    const [places, { cell }] = [this.#places(), this.#place()];
    const next = places[places.findIndex((place) => place.cell === cell) + direction];
    if (!next) return;
    const { lead, from, to } = next.cell;
    const fits = this.#legs.every(({ time }) => time >= from && time <= to);
    const moved = ({ time }) =>
      fits ? time : clamp(from + ((time - cell.from) % (to - from)), from, to);
    this.#choose(next);
    this.#legs = this.#legs.map((leg) => legAt(lead, moved(leg)));
    this.dispatchEvent(new Event("change"));
  }
}

const isRough = (lead) => lead.decimated && lead.step > ROUGH_STEP_S;

function legAt(lead, time) {
  const index = indexAt(lead, time);
  const [original = null, decoded = null] = [lead.original[index], lead.decoded[index]];
  return { time: timeOf(lead, index), original, decoded, step: lead.step, rough: isRough(lead) };
}
