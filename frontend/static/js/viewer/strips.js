// Draws a scene's rows: original under decoded, the error below, and what is invalid.

import { indexAt, timeOf } from "./answers.js";
import { PX_PER_MM, SQUARE_MM } from "./paper.js";

const WIDTHS_PX = { original: 3.6, decoded: 1.4, error: 1 };
/** Where a pair of extremes is wider than this, a line through them would look like a wave. */
const WIDEST_PAIR_PX = 2.5;
const DOT_MM = 0.3;
const INVALID_LABEL_MM = 26;

const rounded = (value) => Number(value.toPrecision(3));

export function drawRow(paper, scene, row) {
  for (const cell of row.cells) {
    const [left, right] = [scene.x(cell.from), scene.x(cell.to)];
    paper.within(left, right + DOT_MM, () => {
      drawInvalid(paper, scene, row, cell);
      drawTraces(paper, scene, row, cell);
    });
    if (cell !== row.cells[0]) paper.upright(left, row.zero - 4, row.zero + 4, "muted", 1.5);
    paper.text(titleOf(cell, row, scene), left + 1.2, row.top + 4, { colour: "text", bold: true });
  }
  if (row.cells.some(({ lead }) => lead.millivolts !== null)) paper.pulse(row.zero, row.gain);
  if (row.errorZero) paper.text("error", 1.2, row.errorZero + 1, { colour: "trace-error" });
}

function titleOf({ lead, offset }, row, scene) {
  if (lead.millivolts === null) {
    return `${lead.name} (${lead.unit ?? "no calibration"}, fitted to the strip)`;
  }
  const moved = `${rounded(Math.abs(offset * lead.millivolts))} mV ${offset < 0 ? "up" : "down"}`;
  const notes = [
    row.gain < scene.gain && `${rounded(row.gain)} mm/mV, to fit`,
    offset && `decoded moved ${moved}`,
  ].filter(Boolean);
  return notes.length ? `${lead.name} (${notes.join("; ")})` : lead.name;
}

function drawTraces(paper, scene, row, cell) {
  const { lead, y, offset, mmPerUnit } = cell;
  const errorMm = (1000 * lead.millivolts * SQUARE_MM) / scene.errorSquareUv || mmPerUnit;
  const heights = scene.shows.original ? { original: y } : {};
  heights.decoded = (value) => y(value - offset);
  if (row.errorZero) heights.error = (value) => row.errorZero - value * errorMm;
  const pairPx = 2 * lead.step * scene.view.speed * PX_PER_MM;
  const trace = lead.decimated && pairPx > WIDEST_PAIR_PX ? drawBars : drawLine;
  // Whole pairs, and one more on either side so that a line runs to the edge.
  const first = Math.max(indexAt(lead, cell.from) - 2, 0) & ~1;
  const stop = Math.min(indexAt(lead, cell.to) + 3, lead.original.length);
  for (const [name, height] of Object.entries(heights)) {
    trace(paper, scene, { lead, name, height, first, stop });
  }
}

function drawLine(paper, scene, { lead, name, height, first, stop }) {
  const values = lead[name];
  const gaps = lead.decimated ? [] : scene.answer.gaps;
  const afterGap = new Set(gaps.map((gap) => indexAt(lead, gap.time)));
  const points = [];
  for (let index = first; index < stop; index += 1) {
    if (values[index] === null || afterGap.has(index)) points.push(null);
    if (values[index] === null) continue;
    const [x, y] = [scene.x(timeOf(lead, index)), height(values[index])];
    // A lone value between invalid ones would leave no ink.
    if (!points.at(-1) && values[index + 1] === null) points.push([x - DOT_MM, y], [x + DOT_MM, y]);
    else points.push([x, y]);
  }
  paper.stroke(points, `trace-${name}`, WIDTHS_PX[name]);
}

function drawBars(paper, scene, { lead, name, height, first, stop }) {
  const values = lead[name];
  const [width, rim] = [2 * lead.step * scene.view.speed, WIDTHS_PX[name] / 2 / PX_PER_MM];
  const boxes = [];
  for (let index = first; index < stop; index += 2) {
    if (values[index] === null) continue;
    const [a, b] = [height(values[index]), height(values[index + 1])];
    const x = scene.x(timeOf(lead, index));
    boxes.push([x, Math.min(a, b) - rim, width + DOT_MM / 2, Math.abs(a - b) + 2 * rim]);
  }
  paper.fill(boxes, `trace-${name}`);
}

function drawInvalid(paper, scene, row, { lead, from, to }) {
  for (const [start, end] of lead.invalid) {
    if (end < from || start > to) continue;
    const [left, right] = [scene.x(Math.max(start, from)), scene.x(Math.min(end, to))];
    paper.hatch([left, row.top, Math.max(right - left, 2 * DOT_MM), row.bottom - row.top]);
    if (right - left > INVALID_LABEL_MM) {
      paper.text("invalid samples", (left + right) / 2, row.zero, { align: "center" });
    }
  }
}
