// Charts as SVG, styled by css/charts.css. docs/developing/extending.md describes `drawChart`.
import { element } from "../dom.js";
import { drawAxes } from "./axes.js";
import { followCursor } from "./cursor.js";
import { KEY_HELP } from "./keys.js";
import { layOut } from "./layout.js";
import { fillLegend } from "./legend.js";
import { drawMarks } from "./marks.js";
import { svg } from "./svg.js";

export { swatch } from "./legend.js";
export { slotOf } from "./slots.js";

const HEIGHT = 280;
const NARROWEST = 120;
const charts = new WeakMap();

/** Draws in `host`, or redraws what is there, and follows its width from then on. */
export function drawChart(host, options) {
  if (charts.get(host)?.plot.parentNode !== host) charts.set(host, mount(host));
  const chart = charts.get(host);
  chart.options = options;
  render(chart);
}

function mount(host) {
  const chart = {
    picture: svg("svg", { "aria-hidden": true }),
    cursor: svg("g"),
    tooltip: element("div", { className: "chart-tooltip", role: "status" }),
    legend: element("ul", { className: "chart-legend" }),
    note: element("p", { className: "chart-note" }),
  };
  chart.plot = element("div", { className: "chart-plot" }, chart.picture, chart.tooltip);
  chart.moveCursor = followCursor(chart, (spot) =>
    chart.options.onPick?.(spot.point, spot.track.series),
  );
  host.classList.add("chart");
  host.replaceChildren(chart.plot, chart.legend, chart.note);
  new ResizeObserver(() => {
    // Drawing at once could resize what is being observed, which browsers report as an error.
    if (chart.plot.clientWidth !== chart.width) requestAnimationFrame(() => render(chart));
  }).observe(chart.plot);
  return chart;
}

function render(chart) {
  const { plot, picture, options } = chart;
  const height = options.height ?? HEIGHT;
  plot.style.height = `${height}px`;
  chart.width = plot.clientWidth;
  const layout = layOut(options, Math.max(chart.width, NARROWEST), height);
  const nothing = svg("text", { x: "50%", y: "50%", "text-anchor": "middle" }, "Nothing to show");
  picture.replaceChildren(
    ...(layout ? [...drawAxes(layout), ...drawMarks(layout), chart.cursor] : [nothing]),
  );
  describe(plot, options, layout);
  fillLegend(chart.legend, options.legend === false ? null : layout);
  noteLeftOut(chart.note, layout);
  chart.moveCursor(layout);
}

function describe(plot, { label, onPick }, layout) {
  const help = layout ? `${KEY_HELP}${onPick ? " Enter picks one." : ""}` : "Nothing to show.";
  Object.assign(plot, {
    tabIndex: layout ? 0 : -1,
    role: layout ? "application" : "img",
    ariaRoleDescription: "chart",
    ariaLabel: label,
    ariaDescription: help,
  });
  plot.classList.toggle("blank", !layout);
  plot.classList.toggle("pickable", Boolean(onPick));
}

function noteLeftOut(note, layout) {
  const count = layout?.tracks.reduce((sum, track) => sum + track.offLog, 0) ?? 0;
  const points = count === 1 ? "1 point at zero has" : `${count} points at zero have`;
  note.textContent = count ? `${points} no place on a logarithmic axis.` : "";
  note.hidden = count === 0;
}
