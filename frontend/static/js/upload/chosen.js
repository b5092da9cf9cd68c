// The files to send, shown as recordings. Each pick adds to them.

import { element } from "../dom.js";
import { formatBytes } from "../format.js";
import { tell } from "../notice.js";
import { pairUp } from "./companions.js";
import { entriesOf } from "./contents.js";
import { place } from "./placing.js";

const ROWS_SHOWN = 200;
const NAMES_SHOWN = 5;

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const sizeOf = (files) => files.reduce((sum, file) => sum + file.size, 0);

function few(names) {
  const rest = names.length - NAMES_SHOWN;
  return rest > 1 ? [...names.slice(0, NAMES_SHOWN), `and ${rest} more`] : names;
}

export class Chosen {
  /** Each File by its path. */
  files = new Map();
  /** Settles once all that was added has been looked into. */
  ready = Promise.resolve();
  incomplete = [];
  #entries = [];
  #root;
  #onEmptied;

  constructor(root, onEmptied) {
    this.#root = root;
    this.#onEmptied = onEmptied;
    this.#part("clear").addEventListener("click", () => this.#remove([...this.files.keys()]));
  }

  get bytes() {
    return sizeOf([...this.files.values()]);
  }

  add(picked) {
    this.ready = this.ready.then(async () => {
      this.#root.hidden = false;
      this.#part("count").textContent = "Looking through the files…";
      const { added, folders } = await place(picked, this.files);
      this.#entries = this.#entries.concat(await entriesOf(added));
      for (const [path, file] of added) this.files.set(path, file);
      this.#show(folders);
    });
  }

  #part(name) {
    return this.#root.querySelector(`[data-${name}]`);
  }

  #remove(paths) {
    for (const path of paths) this.files.delete(path);
    this.#entries = this.#entries.filter((file) => this.files.has(file.zip ?? file.path));
    this.#show();
    if (this.files.size) this.#root.querySelector(".files").focus();
    else this.#onEmptied();
  }

  #show(newFolders = []) {
    const groups = pairUp(this.#entries);
    const zips = this.#entries.filter((file) => file.isZip);
    const rank = (group) => (group.missing.length ? 0 : group.isPaperwork ? 2 : 1);
    groups.sort((one, other) => rank(one) - rank(other));
    this.incomplete = groups.filter((group) => group.missing.length);

    const rows = [
      ...zips.slice(0, ROWS_SHOWN).map((zip) => this.#zipRow(zip)),
      ...groups.slice(0, ROWS_SHOWN).map((group) => this.#groupRow(group)),
    ];
    const unlisted = zips.length + groups.length - rows.length;
    if (unlisted) rows.push(element("li", { className: "muted" }, `and ${unlisted} more`));
    this.#root.querySelector(".files").replaceChildren(...rows);

    const recordings = groups.filter((group) => !group.isPaperwork).length;
    const what = zips.some((zip) => zip.isSealed) ? "" : `${counted(recordings, "recording")} in `;
    this.#part("count").textContent =
      `${what}${counted(this.files.size, "file")}, ${formatBytes(this.bytes)}`;
    tell(this.#part("missing"), few(this.incomplete.map(lack)));
    tell(this.#part("moved"), newFolders.map(moved));
    this.#part("held").hidden = true;
    this.#root.hidden = this.files.size === 0;
  }

  #zipRow(zip) {
    const members = this.#entries.filter((file) => file.zip === zip.path).length;
    const words = zip.isSealed
      ? "The server will look inside"
      : `Holds ${counted(members, "file")}`;
    return this.#row(zip.path, words, [zip], false);
  }

  #groupRow({ files, missing, isPaperwork }) {
    const [{ path }] = files;
    if (isPaperwork)
      return this.#row(
        path,
        "Does not look like a recording; it will be kept as an attachment",
        files,
        false,
      );
    if (files.length + missing.length === 1) return this.#row(path, "", files, false);
    const names = few(files.map((file) => file.name))
      .join(" + ")
      .replace("+ and", "and");
    const words = missing.length ? `${names}, without ${few(missing).join(", ")}` : names;
    return this.#row(path.replace(/\.[^./]*$/, ""), words, files, missing.length > 0);
  }

  #row(title, words, files, isIncomplete) {
    const row = this.#root.querySelector("template").content.cloneNode(true);
    row.querySelector("strong").textContent = title;
    row.querySelector(".aside").textContent = words;
    row.querySelector(".badge").hidden = !isIncomplete;
    row.querySelector("[data-size]").textContent = formatBytes(sizeOf(files));
    const remove = row.querySelector("button");
    // A zip goes only as a whole.
    remove.disabled = files.every((file) => file.zip);
    remove.setAttribute("aria-label", `Remove ${title}`);
    remove.addEventListener("click", () => this.#remove(files.map((file) => file.path)));
    return row;
  }
}

function moved(folder) {
  return `A different file already had that name, so this pick is in the folder “${folder}”. To keep your own folder names, choose or drop the folders.`;
}

function lack({ files: [main], missing }) {
  const them = missing.length > 1 ? "them" : "it";
  return `${main.path} needs ${few(missing).join(", ")}. Add ${them} here too.`;
}
