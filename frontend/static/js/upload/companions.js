// Pairs files up into recordings, and finds what is missing, before anything is sent.
// A forecast by names: the server, whose rules for WFDB these follow, decides by content.

import { LITTER, partsOf } from "./contents.js";

const STANDS_ALONE =
  /^\.(hea|edf|bdf|rec|dcm|scp|ecg|ishne|mwf|mfer|atc|xml|json|csv|tsv|txt|mat|npy|npz|h5|hdf5|xlsx|zip)$/;
const PAPERWORK =
  /^(records(-.*)?|annotators|(sha\d+|md5)sums?|licen[cs]e|copying|readme|changelog)(\.txt)?$|^export_cda\.xml$|\.(md|gpx|pdf|png|jpe?g|html?|docx?|xls|ecgz)$/i;

/** Each recording as `{ files, missing }`, its main file first, and each other file by itself. */
export function pairUp(entries) {
  const litter = entries.filter((file) => LITTER.test(file.path));
  const files = entries.filter((file) => !file.isZip && !LITTER.test(file.path));
  const index = new Index(files);
  const headed = files.filter((file) => file.names).map((header) => recordingOf(header, index));
  const segments = new Set(headed.flatMap((recording) => recording.files.slice(1)));
  const groups = headed.filter((recording) => !segments.has(recording.files[0]));
  const placed = new Set(groups.flatMap((recording) => recording.files));
  const place = (group) => {
    for (const file of group.files) placed.add(file);
  };
  const sideFiles = (main) =>
    index
      .nearby(main, main.stem)
      .filter((file) => file !== main && !placed.has(file) && isSideFile(file));

  for (const group of groups) {
    group.files.push(...sideFiles(group.files[0]));
    place(group);
  }
  for (const file of [...files.filter(needsHeader), ...files]) {
    if (placed.has(file)) continue;
    const group = needsHeader(file)
      ? { files: [file, ...sideFiles(file)], missing: [file.name.replace(/[^.]*$/, "hea")] }
      : { files: [file], missing: [], isPaperwork: PAPERWORK.test(file.name) };
    groups.push(group);
    place(group);
  }
  groups.push(...litter.map((file) => ({ files: [file], missing: [], isPaperwork: true })));
  // What seems to be missing may be in there.
  const unsure = entries.some((file) => file.isSealed);
  return unsure ? groups.map((group) => ({ ...group, missing: [] })) : groups;
}

const isSideFile = (file) => !STANDS_ALONE.test(file.suffix) && !PAPERWORK.test(file.name);
const needsHeader = (file) => file.suffix === ".atr" || (file.suffix === ".dat" && !file.isText);

function recordingOf(header, index) {
  const files = new Set([header]);
  const missing = new Set();
  // The loop also visits what it adds: the headers of segments.
  for (const file of files) {
    for (const name of file.names ?? []) {
      const found = index.find(header, name);
      if (found) files.add(found);
      else missing.add(name);
    }
  }
  return { files: [...files], missing: [...missing] };
}

class Index {
  #byPath = new Map();
  #byStem = new Map();

  constructor(files) {
    for (const file of files) {
      this.#byPath.set(file.path.toLowerCase(), file);
      if (!this.#byStem.has(file.stem)) this.#byStem.set(file.stem, []);
      this.#byStem.get(file.stem).push(file);
    }
  }

  find(header, name) {
    const { path, stem, suffix } = partsOf(name.replaceAll("\\", "/"));
    return (
      this.#byPath.get(header.folder + path.toLowerCase()) ??
      this.nearby(header, stem).find((file) => file.suffix === suffix)
    );
  }

  /** Files with this stem: from other folders only if no header there could own them. */
  nearby(main, stem) {
    const all = this.#byStem.get(stem) ?? [];
    const beside = all.filter((file) => file.folder === main.folder);
    const elsewhere = all.filter((file) => file.folder !== main.folder);
    return elsewhere.some((file) => file.names) ? beside : [...beside, ...elsewhere];
  }
}
