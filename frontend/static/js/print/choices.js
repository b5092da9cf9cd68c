// The form that chooses a print's paper, span and leads. Its file is fetched, not followed, so that
// a refusal can be shown on the page.

import { request, save } from "../api.js";
import { parseClock } from "../format.js";

const form = document.querySelector(".print-choices form");
const refusal = form.querySelector(".errorlist");

export function printAddress(format) {
  const url = new URL(form.action);
  for (const [name, typed] of new FormData(form)) {
    const text = typed.trim();
    const seconds = name === "start" || name === "end" ? parseClock(text) : null;
    if (text) url.searchParams.set(name, Number.isFinite(seconds) ? seconds : text);
  }
  url.searchParams.set("as", format);
  return url;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  refusal.textContent = "";
  try {
    await save(await request(printAddress(event.submitter.value)));
  } catch (error) {
    refusal.textContent = error.message;
  }
});
