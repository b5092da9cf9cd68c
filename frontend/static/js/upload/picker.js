// The ways to hand over files: the file input, a folder, or a drop. Each gives [path, file] pairs.

import { element } from "../dom.js";

export function bindPicker(form, onPick) {
  const input = form.elements.files;
  const zone = input.closest(".dropzone");

  function takeFrom(source) {
    const picked = [...source.files].map((file) => [file.webkitRelativePath || file.name, file]);
    // Or picking the same file again would be no change.
    source.value = "";
    onPick(picked);
  }

  input.addEventListener("change", () => takeFrom(input));
  const folder = element("input", { type: "file", webkitdirectory: true });
  folder.addEventListener("change", () => takeFrom(folder));
  form.querySelector("[data-folder]")?.addEventListener("click", () => folder.click());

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
    try {
      onPick((await Promise.all(found)).flat());
    } catch {
      onPick([], ["The browser could not read all of that. Choose the files, or send a zip."]);
    }
  });
  if (input.files.length) takeFrom(input);
}

function filesOf(item) {
  const entry = item.webkitGetAsEntry();
  if (entry?.isDirectory) return filesIn(entry);
  const file = item.getAsFile();
  return [[file.name, file]];
}

/** The files in a dropped folder and below it, each with its path. */
async function filesIn(folder) {
  const reader = folder.createReader();
  const files = [];
  for (;;) {
    const entries = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!entries.length) return files;
    for (const entry of entries) {
      if (entry.isDirectory) {
        files.push(...(await filesIn(entry)));
      } else {
        const file = await new Promise((done, fail) => entry.file(done, fail));
        files.push([entry.fullPath.slice(1), file]);
      }
    }
  }
}
