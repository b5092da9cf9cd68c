// What the chosen files hold, as far as pairing needs it: a zip's members, and what headers name.

import { membersOfTar } from "./tar.js";
import { membersOf } from "./zip.js";

const HEADER_BYTES = 1 << 20;
const SNIFFED_BYTES = 256;
const READ_AT_ONCE = 64;
const MOST_TAR_BYTES = 64 << 20;
const ARCHIVE = /^\.(zip|tar|tgz|gz)$/;
export const LITTER = /(^|\/)(__macosx\/|\.|thumbs\.db$|desktop\.ini$)/i;

/**
 * One entry for each file and zip member: `{ path, folder, name, stem, suffix, size }`, and
 * `zip` (its path) for a member, `names` for a WFDB header, `isText` for a .dat,
 * `isZip` for a zip, tar or gzip, and `isSealed` for one that cannot be looked into here.
 */
export async function entriesOf(picked) {
  const entries = [];
  const unpacked = { bytes: 0 };
  for (const [path, file] of picked) {
    const own = entry(path, file.size, (bytes) => file.slice(0, bytes).text());
    entries.push(own);
    if (!own.isZip) continue;
    const members = await listed(file, own, unpacked).catch(() => null);
    own.isSealed = !members;
    for (const { name, size, text } of members ?? []) {
      if (LITTER.test(name)) continue;
      const member = entry(`${path}/${name}`, size, text);
      entries.push({ ...member, zip: path, isSealed: member.isZip });
    }
  }
  for (let start = 0; start < entries.length; start += READ_AT_ONCE) {
    await Promise.all(entries.slice(start, start + READ_AT_ONCE).map(read));
  }
  return entries;
}

/** The parts of a path. All but `name` are in lower case, since some disks change it. */
export function partsOf(path) {
  const [, folder, name] = path.match(/^(.*\/|)([^/]*)$/s);
  const [, stem, suffix] = name.toLowerCase().match(/^(.*?)(\.[^.]*|)$/s);
  return { path, folder: folder.toLowerCase(), name, stem, suffix };
}

/** Listing a tar or a gzip reads all of it, so one choice of files gets a budget. */
async function listed(file, { name, suffix }, unpacked) {
  if (suffix === ".zip") return membersOf(file);
  unpacked.bytes += file.size;
  return unpacked.bytes > MOST_TAR_BYTES ? null : membersOfTar(file, name);
}

function entry(path, size, text) {
  const parts = partsOf(path);
  return { ...parts, size, text, isZip: ARCHIVE.test(parts.suffix) };
}

async function read(file) {
  const start = (bytes) => file.text(bytes).catch(() => "");
  if (file.suffix === ".hea") file.names = namedFiles(await start(HEADER_BYTES));
  if (file.suffix === ".dat")
    file.isText = /^[\s -~µ]*\n[\s -~]*$/.test(await start(SNIFFED_BYTES));
}

/** The files that a header names: signal files, or the headers of its segments. */
function namedFiles(header) {
  const [first, ...lines] = header
    .split(/\r\n|\r|\n/)
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith("#"))
    .map((line) => line.split(/\s+/));
  if (!first || !/^\d+$/.test(first[1])) return [];
  const segments = first[0].split("/")[1];
  const names = lines
    .slice(0, Number(segments ?? first[1]))
    // Neither "~" nor a signal in format 0 has a file.
    .filter(([name, second]) => name !== "~" && (segments || second !== "0"))
    .map(([name]) => (segments ? `${name}.hea` : name));
  return [...new Set(names)];
}
