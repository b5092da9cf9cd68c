// Lays the leads out on the paper, one strip each, with the error in a lane below the traces.

import { AXIS_MM, MARGIN_MM, Paper } from "./paper.js";

const ERROR_LANE_MM = 10;
const ERROR_REACH_MM = 4;
const centres = new Map();

/** Taller with the gain, and where few leads leave room. Always whole large squares. */
function traceLaneMm(count, gain) {
  const millivolts = count === 1 ? 5 : count <= 3 ? 3 : 2;
  return millivolts * Math.max(gain, 10);
}

/** The value at the middle of a lead's lane. It stays put for as long as the trace fits. */
function centreOf({ index, low, high }, reach) {
  const kept = centres.get(index);
  if (!(high - kept <= reach && kept - low <= reach)) centres.set(index, (low + high) / 2);
  return centres.get(index);
}

export function drawStrips(canvas, leads, { timeline, gain, errorScaleUv }) {
  const lane = traceLaneMm(leads.length, gain);
  const paper = new Paper(canvas, AXIS_MM + Math.max(leads.length, 1) * (lane + ERROR_LANE_MM));
  paper.grid(timeline);
  paper.times(timeline);

  leads.forEach((lead, row) => {
    const top = AXIS_MM + row * (lane + ERROR_LANE_MM);
    const middle = top + lane / 2;
    const errorZero = top + lane + ERROR_LANE_MM / 2;
    // What is not ECG in volts has no standard size, and is fitted to its lane.
    const onScale = lead.ecg && lead.millivolts !== null;
    const mmPerUnit = onScale ? gain * lead.millivolts : (0.9 * lane) / (lead.high - lead.low || 1);
    const errorMm = onScale ? (1000 * lead.millivolts * ERROR_REACH_MM) / errorScaleUv : mmPerUnit;
    const centre = centreOf(lead, lane / 2 / mmPerUnit);
    const points = (values, y) =>
      values.map((value, index) =>
        value === null
          ? null
          : [MARGIN_MM + (lead.start + index * lead.step - timeline.start) * timeline.speed, y(value)],
      );
    const level = (value) => middle - (value - centre) * mmPerUnit;

    paper.inPlot(() => {
      paper.stroke(points(lead.original, level), "trace-original", 3);
      paper.stroke(points(lead.decoded, level), "trace-decoded", 1);
      paper.stroke(points(lead.error, (value) => errorZero - value * errorMm), "trace-error", 1);
    });
    if (onScale) paper.pulse(top + 5 * Math.ceil((lane + gain) / 10), gain);
    const title = onScale ? lead.name : `${lead.name} (${lead.unit ?? "no calibration"}, fitted to the strip)`;
    paper.text(title, 1.5, top + 4, { colour: "text", bold: true });
    paper.text("error", 1.2, errorZero - 0.3, { colour: "trace-error" });
    if (onScale && errorScaleUv) {
      paper.text(`±${errorScaleUv} µV`, 1.2, errorZero + 3, { colour: "trace-error" });
    }
  });
}
