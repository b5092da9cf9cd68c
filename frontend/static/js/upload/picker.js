// The list of files to send. Picking or dropping adds to it, where a bare input would replace it.

import { formatBytes } from "../format.js";

export function bindPicker(form, onChange) {
  const input = form.elements.files;
  const zone = input.closest(".dropzone");
  const template = form.querySelector("template[data-file]");
  const chosen = new Map();

  function row(file) {
    const item = template.content.cloneNode(true);
    item.querySelector("[data-name]").textContent = file.name;
    item.querySelector("[data-size]").textContent = formatBytes(file.size);
    const remove = item.querySelector("button");
    remove.setAttribute("aria-label", `Remove ${file.name}`);
    remove.addEventListener("click", () => {
      chosen.delete(file.name);
      add([]);
      input.focus();
    });
    return item;
  }

  function add(added) {
    for (const file of added) chosen.set(file.name, file);
    const files = [...chosen.values()];
    const transfer = new DataTransfer();
    for (const file of files) transfer.items.add(file);
    input.files = transfer.files;
    form.querySelector(".files").replaceChildren(...files.map(row));
    onChange(files);
  }

  input.addEventListener("change", () => add([...input.files]));
  // The whole page takes a drop: a near miss would otherwise open the file and lose the form.
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", async (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const found = [...event.dataTransfer.items].filter((item) => item.kind === "file").map(filesOf);
    add((await Promise.all(found)).flat());
  });
  add([...input.files]);
}

function filesOf(item) {
  const entry = item.webkitGetAsEntry();
  return entry?.isDirectory ? filesIn(entry) : [item.getAsFile()];
}

/** The visible files directly inside a dropped folder. */
async function filesIn(folder) {
  const reader = folder.createReader();
  const files = [];
  for (;;) {
    const entries = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!entries.length) return files;
    for (const entry of entries.filter(({ isFile, name }) => isFile && !name.startsWith("."))) {
      files.push(await new Promise((done, fail) => entry.file(done, fail)));
    }
  }
}
