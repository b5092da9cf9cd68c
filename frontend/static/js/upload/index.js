// The upload page: choose files, check them, send them.

import { findMissing } from "./companions.js";
import { bindPicker } from "./picker.js";
import { send } from "./send.js";

const form = document.querySelector("[data-upload]");
const part = (name) => form.querySelector(`[data-${name}]`);
let missing = Promise.resolve([]);

function tell(notice, sentences) {
  const item = (sentence) => Object.assign(document.createElement("li"), { textContent: sentence });
  notice.querySelector("ul").replaceChildren(...sentences.map(item));
  notice.hidden = sentences.length === 0;
}

function setBusy(busy) {
  part("sending").hidden = !busy;
  part("submit").disabled = busy;
  form.querySelector("progress").value = 0;
}

bindPicker(form, (files) => {
  missing = missing.then(() => findMissing(files));
  missing.then((sentences) => tell(part("missing"), sentences));
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  tell(part("errors"), []);
  if ((await missing).length) {
    part("missing").focus();
    return;
  }
  const stop = new AbortController();
  part("cancel").onclick = () => stop.abort();
  setBusy(true);
  const answer = await send(form, {
    signal: stop.signal,
    onProgress: (fraction) => (form.querySelector("progress").value = fraction || 0),
  });
  if (answer.location) {
    window.location.assign(answer.location);
    return;
  }
  setBusy(false);
  tell(part("errors"), answer.errors);
  part(answer.errors.length ? "errors" : "submit").focus();
});

// The Back button can bring the page back as it was left, in the middle of sending.
window.addEventListener("pageshow", () => setBusy(false));
