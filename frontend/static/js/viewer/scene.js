// Where everything goes on the paper, in millimetres. No trace is ever cut off.

import { rangedOver } from "./answers.js";
import { AXIS_MM, MARGIN_MM, SQUARE_MM } from "./paper.js";

export const MARK_LANE_MM = SQUARE_MM;
const ERROR_LANE_MM = 2 * SQUARE_MM;
const FITTED_MM = 3 * SQUARE_MM;
const TALLEST_LANE_MM = 160;
/** A filter can remove an offset far larger than the ECG. The shapes are then laid together. */
const LARGEST_OFFSET_MV = 2;
const STEADY_MM = 2;

/** One paper's memory: what was drawn last stays while the trace fits, so that moving is steady. */
export const steadiness = () => ({ lanes: new Map(), levels: new Map() });

const squares = (mm) => SQUARE_MM * Math.ceil(mm / SQUARE_MM - 1e-9);

/**
 * `rows` lists lead indices. `shows` says whether the `original` is drawn, and whether `waves`,
 * `annotations` and `error` get lanes. Without `columnS`, a row's leads share the view evenly.
 */
export function compose(answer, view, rows, { gain, shows, errorSquareUv, columnS }, steady) {
  const x = (time) => MARGIN_MM + (time - view.start) * view.speed;
  const time = (mm) => view.start + (mm - MARGIN_MM) / view.speed;
  const wavesTop = AXIS_MM;
  const annotationsTop = wavesTop + (shows.waves ? MARK_LANE_MM : 0);
  const tracesTop = annotationsTop + (shows.annotations ? MARK_LANE_MM : 0);
  let height = tracesTop;
  const placed = rows.map((indices) => {
    const column = columnS ?? (view.end - view.start) / indices.length;
    // A column shows a quarter of its lead, and takes no room for an artefact in the rest.
    const leads = indices.map((index, place) => {
      const [lead, from] = [answer.leads[index], view.start + place * column];
      return columnS || indices.length === 1 ? lead : rangedOver(lead, from, from + column);
    });
    const times = { start: view.start, column };
    const row = placeRow(leads, height, times, gain, rows.length > 5, steady);
    row.errorZero = shows.error ? row.bottom + ERROR_LANE_MM / 2 : null;
    height = row.end = row.bottom + (shows.error ? ERROR_LANE_MM : 0);
    return row;
  });
  const tops = { wavesTop, annotationsTop, tracesTop };
  return { answer, view, rows: placed, gain, shows, errorSquareUv, x, time, height, ...tops };
}

function placeRow(leads, top, { start, column }, wantedGain, isTight, { lanes, levels }) {
  let gain = wantedGain;
  const reach = (side) => Math.max(...leads.map((lead) => scaleOf(lead, gain)[side]));
  while (reach("above") + reach("below") > TALLEST_LANE_MM) gain /= 2;

  const key = `${leads.map((lead) => lead.index)} ${gain} ${isTight}`;
  const spare = isTight ? 0 : SQUARE_MM;
  const needed = {
    above: squares(Math.max(reach("above") + STEADY_MM, gain + spare, 2 * SQUARE_MM)),
    below: squares(Math.max(reach("below") + STEADY_MM, SQUARE_MM + spare)),
  };
  const steady = (side) => {
    const last = lanes.get(key)?.[side];
    return needed[side] <= last && last <= 1.5 * needed[side] ? last : needed[side];
  };
  lanes.set(key, { above: steady("above"), below: steady("below") });
  const zero = top + lanes.get(key).above;

  const cells = leads.map((lead, place) => {
    const { mmPerUnit, middle, offset } = scaleOf(lead, gain);
    const cellKey = `${lead.index} of ${leads.length}`;
    if (!(Math.abs(levels.get(cellKey) - middle) * mmPerUnit < STEADY_MM)) {
      levels.set(cellKey, middle);
    }
    const level = levels.get(cellKey);
    const y = (value) => zero - (value - level) * mmPerUnit;
    const from = start + place * column;
    return { lead, from, to: from + column, mmPerUnit, offset, y };
  });
  return { top, zero, bottom: zero + lanes.get(key).below, gain, cells };
}

/** `offset` is taken off the decoded trace; `above` and `below` are measured from `middle`. */
function scaleOf({ ranges: { original, decoded }, millivolts }, gain) {
  const apart = decoded.middle - original.middle;
  const offset = Math.abs(apart * millivolts) > LARGEST_OFFSET_MV ? apart : 0;
  const low = Math.min(original.low, decoded.low - offset);
  const high = Math.max(original.high, decoded.high - offset);
  const fitted = millivolts === null;
  const mmPerUnit = fitted ? FITTED_MM / (high - low || 1) : gain * millivolts;
  const middle = fitted ? (low + high) / 2 : original.middle;
  const [above, below] = [(high - middle) * mmPerUnit, (middle - low) * mmPerUnit];
  return { mmPerUnit, middle, offset, above, below };
}
