// Which leads go in which row: stacked, or the standard 3 × 4 with a rhythm strip.

const GRID = [
  ["i", "avr", "v1", "v4"],
  ["ii", "avl", "v2", "v5"],
  ["iii", "avf", "v3", "v6"],
];
const RHYTHM = "ii";
export const STANDARD = "standard";
/** Ten seconds at 25 mm/s, in four columns. */
export const STANDARD_WIDTH_MM = 250;

/** "aVR", "Lead AVR", "ECG avr" and "MDC_ECG_LEAD_AVR" are one lead. */
export const plainName = (name) => name.toLowerCase().replace(/mdc|ecg|ekg|lead|[\s_.:]/g, "");

export function hasTwelveLeads(names) {
  return GRID.flat().every((wanted) => names.some((name) => plainName(name) === wanted));
}

/** Rows of lead indices. `choice` is STANDARD, a lead's index, or "" for all leads stacked. */
export function arrange(names, choice) {
  const all = names.map((_, index) => index);
  if (choice === "") return all.map((index) => [index]);
  if (choice !== STANDARD) return [[Number(choice)]];
  const find = (wanted) => names.findIndex((name) => plainName(name) === wanted);
  const grid = GRID.map((row) => row.map(find));
  const others = all.filter((index) => !grid.flat().includes(index));
  return [...grid, [find(RHYTHM)], ...others.map((index) => [index])];
}

/** Each lead once, in rows of at most `most`: the standard 3 × 4 where that fits. */
export function inColumns(names, most) {
  const standard = hasTwelveLeads(names) ? arrange(names, STANDARD).slice(0, GRID.length) : [];
  const grid = most >= GRID[0].length ? standard : [];
  const others = names.map((_, index) => index).filter((index) => !grid.flat().includes(index));
  const width = grid[0]?.length ?? most;
  const rows = Array.from({ length: Math.ceil(others.length / width) }, (_, row) =>
    others.slice(row * width, (row + 1) * width),
  );
  return [...grid, ...rows];
}
