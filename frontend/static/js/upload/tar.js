// Looks into a .tar, a .tar.gz or a .gz. These have no directory, so only small ones are opened.
// Offsets are those of POSIX's ustar header.

const BLOCK = 512;
const MOST_BYTES = 64 << 20;
const KEPT_BYTES = { hea: 1 << 20, dat: 256 };

/** Each member as `{ name, size, text(bytes) }`. Throws for a large, damaged or unusual file. */
export async function membersOfTar(file, name) {
  const plain = /\.tar$/i.test(name) ? file : await gunzipped(file);
  const bytes = new Uint8Array(await plain.arrayBuffer());
  const field = (at, length) => decoded(bytes.subarray(at, at + length)).split("\0")[0];
  if (!field(257, 6).startsWith("ustar")) {
    if (!/(?<!\.tar)\.gz$/i.test(name)) throw new Error("This is no tar that can be listed here.");
    return [member(name.slice(0, -".gz".length), bytes)];
  }
  const members = [];
  let longName;
  for (let at = 0; bytes[at] !== 0; ) {
    const size = Number.parseInt(field(at + 124, 12), 8);
    const data = bytes.subarray(at + BLOCK, at + BLOCK + size);
    if (data.length !== size) throw new Error("The tar is cut off or damaged.");
    const type = field(at + 156, 1);
    const prefix = field(at + 257, 6) === "ustar" ? field(at + 345, 155) : "";
    const path = longName ?? [prefix, field(at, 100)].filter(Boolean).join("/");
    longName = undefined;
    if (type === "L") longName = field(at + BLOCK, size);
    else if (type === "x") longName = decoded(data).match(/^\d+ path=(.*)$/m)?.[1];
    else if (type === "0" || type === "") members.push(member(path.replace(/^\.\//, ""), data));
    at += BLOCK + Math.ceil(size / BLOCK) * BLOCK;
  }
  return members;
}

const decoded = (bytes) => new TextDecoder().decode(bytes);

/** It copies the little that pairing reads, so that the unpacked archive can be freed. */
function member(name, data) {
  const start = data.slice(0, KEPT_BYTES[name.slice(-3).toLowerCase()] ?? 0);
  return { name, size: data.length, text: async (bytes) => decoded(start.subarray(0, bytes)) };
}

async function gunzipped(file) {
  const reader = file.stream().pipeThrough(new DecompressionStream("gzip")).getReader();
  const parts = [];
  for (let size = 0; size <= MOST_BYTES; size += parts.at(-1).length) {
    const { done, value } = await reader.read();
    if (done) return new Blob(parts);
    parts.push(value);
  }
  await reader.cancel();
  throw new Error("This archive is for the server to judge.");
}
