// Gives each picked file a path that no different file has. A browser tells the folder of a file
// only if the folder was picked, so p1/ecg.csv and p2/ecg.csv can both arrive as ecg.csv.

const COMPARED_BYTES = 1 << 22;

/**
 * `added` has the [path, file] pairs that are new to the Map `chosen`. A pick that would replace a
 * file moves as a whole, so that a header stays with its signal, into one of the new `folders`.
 */
export async function place(picked, chosen) {
  const taken = new Map(chosen);
  const folders = [];
  for (const pick of withoutRepeats(picked)) {
    let number = 1;
    const moved = (path) => (number === 1 ? path : `pick ${number}/${path}`);
    while (!(await fits(pick, (path) => taken.get(moved(path))))) number += 1;
    if (number > 1) folders.push(`pick ${number}`);
    for (const [path, file] of pick) taken.set(moved(path), file);
  }
  return { added: [...taken].filter(([path]) => !chosen.has(path)), folders };
}

/** One drop can hold a name several times, as from the results of a search. */
function withoutRepeats(picked) {
  const picks = [];
  for (const [path, file] of picked) {
    const free = picks.find((pick) => !pick.has(path));
    if (free) free.set(path, file);
    else picks.push(new Map([[path, file]]));
  }
  return picks;
}

async function fits(pick, holderOf) {
  for (const [path, file] of pick) {
    const holder = holderOf(path);
    if (holder && !(await isSame(holder, file).catch(() => false))) return false;
  }
  return true;
}

async function isSame(one, other) {
  if (one.size !== other.size) return false;
  for (let start = 0; start < one.size; start += COMPARED_BYTES) {
    const read = async (file) =>
      new Uint8Array(await file.slice(start, start + COMPARED_BYTES).arrayBuffer());
    const [ours, theirs] = await Promise.all([read(one), read(other)]);
    if (ours.some((byte, index) => byte !== theirs[index])) return false;
  }
  return true;
}
