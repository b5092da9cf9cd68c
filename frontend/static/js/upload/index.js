// The upload page: an .ecgz is opened for decoding, and all else is for compressing.

import { tell } from "../notice.js";
import { bindCompressing } from "./compress.js";
import { openForDecoding } from "./decode.js";
import { bindPicker } from "./picker.js";

const form = document.querySelector("[data-upload]");
const addRecordings = form.querySelector("[data-settings]")
  ? bindCompressing(form)
  : () => ["Only .ecgz files can be decoded, and a viewer cannot upload recordings."];

/** A single file may have lost its name's ending; among many, looking into each takes too long. */
async function isCompressed(file, isAlone) {
  if (/\.ecgz$/i.test(file.name)) return true;
  const start = isAlone && file.slice(0, 4).text();
  return (await Promise.resolve(start).catch(() => "")) === "ECGZ";
}

bindPicker(form, async (picked, problems = []) => {
  const compressed = [];
  const recordings = [];
  for (const [path, file] of picked) {
    if (await isCompressed(file, picked.length === 1)) compressed.push([path, file]);
    else recordings.push([path, file]);
  }
  // A folder of other files is stored whole, so an .ecgz in it becomes an attachment.
  const isKept = ([path]) => recordings.length > 0 && path.includes("/");
  const decoded = compressed.filter((each) => !isKept(each)).map(([, file]) => file);
  recordings.push(...compressed.filter(isKept));
  tell(form.querySelector("[data-ignored]"), [
    ...problems,
    ...openForDecoding(decoded, () => form.elements.files.focus()),
    ...(recordings.length ? addRecordings(recordings) : []),
  ]);
});
