// The list of files to send. Picking or dropping adds to it, where a bare input would replace it.

import { formatBytes } from "../format.js";

export function bindPicker(form, onChange) {
  const input = form.elements.files;
  const zone = input.closest(".dropzone");
  const template = form.querySelector("template[data-file]");
  const chosen = new Map();

  function row([path, file]) {
    const item = template.content.cloneNode(true);
    item.querySelector("[data-name]").textContent = path;
    item.querySelector("[data-size]").textContent = formatBytes(file.size);
    const remove = item.querySelector("button");
    remove.setAttribute("aria-label", `Remove ${path}`);
    remove.addEventListener("click", () => {
      chosen.delete(path);
      add([]);
      input.focus();
    });
    return item;
  }

  function add(added) {
    for (const [path, file] of added) chosen.set(path, file);
    const files = [...chosen.values()];
    const transfer = new DataTransfer();
    for (const file of files) transfer.items.add(file);
    input.files = transfer.files;
    form.elements.paths.value = [...chosen.keys()].join("\n");
    form.querySelector(".files").replaceChildren(...[...chosen].map(row));
    onChange(files);
  }

  input.addEventListener("change", () => add([...input.files].map(named)));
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
  add([...input.files].map(named));
}

const named = (file) => [file.name, file];

function filesOf(item) {
  const entry = item.webkitGetAsEntry();
  return entry?.isDirectory ? filesIn(entry) : [named(item.getAsFile())];
}

/** The visible files in a dropped folder and below it, each with its path. */
async function filesIn(folder) {
  const reader = folder.createReader();
  const files = [];
  for (;;) {
    const entries = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!entries.length) return files;
    for (const entry of entries.filter(({ name }) => !name.startsWith("."))) {
      if (entry.isDirectory) {
        files.push(...(await filesIn(entry)));
      } else {
        const file = await new Promise((done, fail) => entry.file(done, fail));
        files.push([entry.fullPath.slice(1), file]);
      }
    }
  }
}
