// Picks a beat of an ECG, and lays the beats of two ECGs on one grid of time, in millivolts.

import { indexAt, prepare } from "../viewer/answers.js";
import { plainName } from "../viewer/layout.js";

/** A beat is shown from this long before the start of its QRS complex, for this long. */
export const BEFORE_S = 0.32;
export const BEAT_S = 1;
/** The end of the PR segment, where the heart is at rest; in seconds before the QRS complex. */
const LEVEL_S = [0.03, 0.01];

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The starts of the QRS complexes that have a whole beat around them, and the most typical. */
export function beatsOf({ waves, start, end }) {
  const all = (waves?.original ?? []).filter((beat) => beat.qrs_onset !== null);
  const beats = all
    .map(({ qrs_onset: time, qrs_end }, index) => ({
      time,
      width: qrs_end - time,
      before: time - all[index - 1]?.qrs_onset,
      after: all[index + 1]?.qrs_onset - time,
    }))
    .filter(({ time }) => time - BEFORE_S >= start && time - BEFORE_S + BEAT_S <= end);
  // An ectopic beat is early or wide. The first and last have no neighbour to show that.
  const offsets = ["width", "before", "after"].map((name) => {
    const usual = median(beats.map((beat) => beat[name]).filter(Number.isFinite));
    return (beat) => (Number.isFinite(beat[name]) ? Math.abs(beat[name] / usual - 1) : 1);
  });
  const oddness = beats.map((beat) => offsets.reduce((sum, offset) => sum + offset(beat), 0));
  const typical = Math.max(oddness.indexOf(Math.min(...oddness)), 0);
  return { times: beats.map(({ time }) => time), typical };
}

/** Calibrated ECG leads, as `{ name, a, b }`; a lead that one ECG lacks is undefined there. */
export function pairLeads(a, b) {
  const [first, second] = [a, b].map(({ leads }) => leads.filter((lead) => lead.millivolts));
  const pairs = first.map((lead) => {
    const match = second.findIndex((other) => plainName(other.name) === plainName(lead.name));
    return { name: lead.name, a: lead, b: match < 0 ? undefined : second.splice(match, 1)[0] };
  });
  const all = [...pairs, ...second.map((lead) => ({ name: lead.name, b: lead }))];
  // Two devices may name their only lead differently. The title then gives both names.
  if (all.length === 2 && first.length === 1 && !all[0].b) {
    return [{ name: `${all[0].name} and ${all[1].name}`, a: all[0].a, b: all[1].b }];
  }
  return all;
}

/**
 * An answer that the viewer can draw, with B as its original and A as its decoded trace.
 * `rows` lists indices of `pairs`, and each column takes the next `BEAT_S` of the paper.
 */
export function overlaid(pairs, rows, [timeA, timeB]) {
  const leads = pairs.map(({ name, a, b }, index) => {
    const step = Math.min(a?.step ?? Infinity, b?.step ?? Infinity);
    const column = rows.find((row) => row.includes(index)).indexOf(index);
    return {
      name: a && b ? name : `${name} (only ${a ? "A" : "B"})`,
      unit: "mV",
      ecg: true,
      start: column * BEAT_S,
      step,
      original: beatIn(b, timeB, step),
      decoded: beatIn(a, timeA, step),
      error: [],
    };
  });
  const answer = prepare({ leads }, Infinity);
  // Both stand on their own resting level, which a median over one beat would miss.
  for (const { ranges } of answer.leads) ranges.original.middle = ranges.decoded.middle = 0;
  return answer;
}

function beatIn(lead, onset, step) {
  const length = Math.floor(BEAT_S / step) + 1;
  if (!lead) return Array(length).fill(null);
  const [from, to] = LEVEL_S.map((before) => indexAt(lead, onset - before));
  const resting = lead.original.slice(from, to + 1).filter((value) => value !== null);
  const level = median(resting) ?? lead.ranges.original.middle;
  return Array.from({ length }, (_, index) => {
    const value = valueAt(lead, onset - BEFORE_S + index * step);
    return value === null ? null : (value - level) * lead.millivolts;
  });
}

/** On the straight line between two samples, which is what the viewer draws too. */
function valueAt({ original, start, step }, time) {
  const place = (time - start) / step;
  const index = Math.floor(place);
  const [left = null, right = null] = [original[index], original[index + 1]];
  return left === null || right === null ? null : left + (place - index) * (right - left);
}
