// Checks the chosen recordings, sends them with the settings, and asks for what they lack.

import { formatBytes } from "../format.js";
import { tell } from "../notice.js";
import { Chosen } from "./chosen.js";
import { send } from "./send.js";

/** Returns the function that adds files, which answers with what to tell the user. */
export function bindCompressing(form) {
  const settings = form.querySelector("[data-settings]");
  const part = (name) => settings.querySelector(`[data-${name}]`);
  const list = form.querySelector("[data-chosen]");
  const chosen = new Chosen(list, () => form.elements.files.focus());

  function objections() {
    const [mostBytes, mostFiles] = [form.dataset.mostBytes, form.dataset.mostFiles].map(Number);
    if (!chosen.files.size) return ["Choose a recording first: drop it above, or pick its files."];
    if (chosen.files.size > mostFiles) {
      return [`This server takes ${mostFiles.toLocaleString("en")} files at once. Send a zip.`];
    }
    if (chosen.bytes <= mostBytes) return [];
    const [have, most] = [chosen.bytes, mostBytes].map(formatBytes);
    return [`These files have ${have}, and this server takes ${most} at once. Send fewer.`];
  }

  function body() {
    const data = new FormData(form);
    data.delete("files");
    for (const file of chosen.files.values()) data.append("files", file, file.name);
    const lines = [...chosen.files.keys()].map((path) =>
      path.replace(/[%\r\n]/g, encodeURIComponent),
    );
    data.set("paths", lines.join("\n"));
    return data;
  }

  function setBusy(busy) {
    part("submit").disabled = list.inert = busy;
  }

  function refuse({ errors, needs = [], cancelled }) {
    setBusy(false);
    tell(part("errors"), errors);
    if (cancelled) part("outcome").textContent = "The upload was cancelled. Nothing was stored.";
    const fields = needs.map((name) => part(`fact=${name}`));
    for (const field of fields) field.hidden = false;
    (fields[0]?.querySelector("input") ?? part(cancelled ? "submit" : "errors")).focus();
  }

  async function upload() {
    if (objections().length) return refuse({ errors: objections() });
    const panel = part("transfer");
    const waiting = "Checking and storing…";
    const answering = send(form.action, body(), { panel, waiting, isBinding: true });
    setBusy(true);
    panel.querySelector("button").focus();
    const answer = await answering;
    return answer.location ? window.location.assign(answer.location) : refuse(answer);
  }

  function clearOutcome() {
    tell(part("errors"), []);
    part("outcome").textContent = "";
  }

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    clearOutcome();
    await chosen.ready;
    if (part("submit").disabled) return;
    if (!chosen.incomplete.length) return upload();
    list.querySelector("[data-held]").hidden = false;
    list.querySelector("[data-missing]").focus();
  });
  list.querySelector("[data-anyway]").addEventListener("click", upload);
  // The Back button can bring the page back as it was left, in the middle of sending.
  window.addEventListener("pageshow", () => setBusy(false));

  return (picked) => {
    if (part("submit").disabled) return ["An upload is under way. Add more files after it."];
    clearOutcome();
    chosen.add(picked);
    return [];
  };
}
