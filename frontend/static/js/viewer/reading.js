// What the calipers say.

import { formatPause } from "./marks.js";

const SHORTEST_BEAT_S = 0.15;
const LONGEST_BEAT_S = 6;

const signed = (value, digits) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(digits)}`;

/** `gaps` maps times to durations. */
export function describe(lead, legs, gaps) {
  const [first, last] = legs.toSorted((a, b) => a.time - b.time);
  const seconds = last.time - first.time;
  const crossed = [...gaps].filter(([time]) => time > first.time && time <= last.time);
  const paused = crossed.reduce((sum, [, duration]) => sum + duration, 0);
  const parts = [seconds < 10 ? `${Math.round(seconds * 1000)} ms` : formatPause(seconds)];
  if (paused) parts[0] += ` and a gap of ${formatPause(paused)}`;
  else if (seconds >= SHORTEST_BEAT_S && seconds <= LONGEST_BEAT_S) {
    parts.push(`${Math.round(60 / seconds)} beats a minute`);
  }
  if (first.rough || last.rough) return `${lead.name}: about ${parts[0]} · zoom in for more`;
  if (first.original !== null && last.original !== null) {
    const unit = lead.millivolts ? "mV" : (lead.unit ?? "steps");
    const rise = (side) =>
      `${signed((last[side] - first[side]) * (lead.millivolts ?? 1), 3)} ${unit}`;
    parts.push(`${rise("original")}${lead.values ? "" : ` (decoded ${rise("decoded")})`}`);
  }
  return `${lead.name}: ${parts.join(" · ")}`;
}
