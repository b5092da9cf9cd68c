// The viewer: joins the timeline, the fetching of its window, the drawing and the controls.

import { roundUp } from "../format.js";
import { tell } from "../notice.js";
import { Calipers } from "./calipers.js";
import { bindControls } from "./controls.js";
import { bindGestures } from "./gestures.js";
import { arrange, hasTwelveLeads, STANDARD, STANDARD_WIDTH_MM } from "./layout.js";
import { followLinks } from "./links.js";
import { drawAnnotations, drawGaps, drawPlace, drawWaves } from "./marks.js";
import { Overview } from "./overview.js";
import { MARGIN_MM, Paper, PX_PER_MM } from "./paper.js";
import { compose, steadiness } from "./scene.js";
import { WindowSource } from "./source.js";
import { drawRow } from "./strips.js";
import { STANDARD_MM_S, Timeline } from "./timeline.js";

/** Magnified any further, a harmless error would look larger than the ECG. */
const SMALLEST_ERROR_SQUARE_UV = 100;
const NARROWEST_FOR_COLUMNS_MM = 160;
const EMPTY_MM = 60;

function mount(root) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const steady = steadiness();
  const part = (name) => root.querySelector(`[name="${name}"], [data-part="${name}"]`);
  const canvas = root.querySelector("canvas");
  const frame = canvas.parentElement;
  const timeline = new Timeline(data.duration);
  const source = new WindowSource(data, data.single || Boolean(data.result));
  const calipers = new Calipers(frame, part("reading"), timeline);
  const overview = new Overview(part("overview"), timeline, data.result);

  let allLeads = "";
  let place = null;
  let drawn = null;
  let pending = 0;
  let isAnnotated = false;
  let hasOverview = !(data.result || data.single);

  const paperMm = () => canvas.clientWidth / PX_PER_MM - MARGIN_MM;

  /** Each column shows a quarter of the time, so zoomed out they would hide most spikes. */
  function layout() {
    const choice = part("lead").value;
    return choice === STANDARD && timeline.setting < STANDARD_MM_S ? "" : choice;
  }

  function fit() {
    const most = part("lead").value === STANDARD ? STANDARD_WIDTH_MM : Infinity;
    const widthMm = Math.min(paperMm(), most);
    if (widthMm > 0 && widthMm !== timeline.widthMm) timeline.resize(widthMm);
    redraw();
  }

  function redraw() {
    if (pending) return;
    pending = requestAnimationFrame(() => {
      pending = 0;
      // After a jump the last picture stays, dimmed, until the new traces arrive.
      const answer = source.best(timeline.view);
      if (answer) drawn = { answer, view: timeline.view, rows: arrange(data.leads, layout()) };
      frame.classList.toggle("stale", Boolean(drawn) && (!answer || Boolean(source.failure)));
      if (drawn) draw(drawn);
      else drawEmpty();
      tell(root.querySelector("[data-failure]"), source.failure ? [source.failure] : []);
      root.setAttribute("aria-busy", source.busy);
    });
  }

  function draw({ answer, view, rows }) {
    const shows = {
      original: !data.single,
      error: !data.single && part("error").checked,
      waves: part("waves").checked,
      annotations: part("annotations").checked && isAnnotated,
    };
    // One scale for the whole of a result, so that its stretches and leads can be compared.
    const largestUv = Math.max(data.result?.worst?.uv ?? 0, answer.largestErrorUv);
    const errorSquareUv = roundUp(Math.max(largestUv, SMALLEST_ERROR_SQUARE_UV));
    const gain = Number(part("gain").value);
    const scene = compose(answer, view, rows, { gain, shows, errorSquareUv }, steady);
    const paper = new Paper(canvas, scene.height);
    paper.grid(view);
    paper.times(view);
    if (shows.waves) drawWaves(paper, scene);
    if (shows.annotations) drawAnnotations(paper, scene);
    if (place !== null) drawPlace(paper, scene, place);
    for (const row of scene.rows) drawRow(paper, scene, row);
    drawGaps(paper, scene);
    calipers.draw(paper, scene);
    part("gain-shown").textContent = `${gain} mm/mV`;
    if (data.single) return;
    part("error-scale").textContent = `${errorSquareUv} µV`;
    part("error-scale").closest("li").hidden = !shows.error;
  }

  function drawEmpty() {
    const paper = new Paper(canvas, EMPTY_MM);
    paper.grid(timeline.view);
    if (source.busy)
      paper.text("Loading…", paper.width / 2, EMPTY_MM / 2, { align: "center", bold: true });
  }

  /** Without a lead that exists, all are shown. */
  function jump(seconds, { lead, anchor = 0.5 }) {
    part("lead").value = lead in data.leads ? lead : allLeads;
    fit();
    place = anchor ? seconds : null;
    timeline.show(seconds, anchor);
  }

  async function fillOverview() {
    hasOverview = true;
    // The traces report their own failures, and the strip still has the report's figures.
    const whole = await source.whole(paperMm()).catch(() => null);
    if (whole) part("missing-key").hidden = !overview.show(whole);
  }

  timeline.addEventListener("change", () => {
    // A jump moves the timeline more than once, and only where it ends is worth a request.
    queueMicrotask(() => source.want(timeline.view));
    root.dispatchEvent(new CustomEvent("viewer:move", { detail: timeline.view }));
    root.setAttribute("aria-busy", true);
    redraw();
  });
  source.addEventListener("change", () => {
    timeline.limitTo(source.longest);
    if (!hasOverview && !source.failure) fillOverview();
    redraw();
  });
  source.addEventListener("answer", ({ detail }) => {
    isAnnotated ||= Boolean(detail.annotations?.length || detail.annotations_left_out);
    root.dispatchEvent(new CustomEvent("viewer:window", { detail }));
  });
  root.addEventListener("viewer:source", ({ detail }) => {
    source.switchTo(detail.url);
    root.setAttribute("aria-busy", source.busy);
    redraw();
  });

  for (const changing of [root, calipers, matchMedia("(prefers-color-scheme: dark)")]) {
    changing.addEventListener("change", fit);
  }
  root.querySelector("[data-retry]").addEventListener("click", () => {
    frame.focus({ preventScroll: true });
    timeline.moveBy(0);
  });
  part("worst-place")?.addEventListener("click", () => {
    jump(data.result.worst.time_s, { lead: data.result.worst.lead });
  });
  if (hasTwelveLeads(data.leads)) {
    part("lead").prepend(new Option("12-lead layout", STANDARD));
    if (paperMm() >= NARROWEST_FOR_COLUMNS_MM) allLeads = STANDARD;
  }
  part("lead").value = allLeads;
  bindControls(part, timeline, calipers);
  bindGestures(frame, timeline, calipers);
  fit();
  followLinks(root, data.leads, timeline, jump);
  new ResizeObserver(fit).observe(frame);
}

for (const root of document.querySelectorAll("[data-viewer]")) mount(root);
