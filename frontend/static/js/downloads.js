// Exports are fetched, not followed, so that their notes and refusals can be shown on the page.

import { save } from "./api.js";
import { tell } from "./notice.js";

const root = document.querySelector("[data-downloads]");
const field = (name) => root.querySelector(`[name=${name}]`);
const notice = root.querySelector("[data-notes]");
const menu = root.querySelector("#formats");
const openers = root.querySelectorAll("[aria-controls=formats]");

function say(heading, sentences) {
  notice.querySelector("h2").textContent = heading;
  tell(notice, sentences);
}

function addressOf(link) {
  const url = new URL(link.href);
  for (const name of ["start", "end"]) {
    const seconds = field(name).value.trim().replace(",", ".");
    if (seconds) url.searchParams.set(name, seconds);
  }
  if (field("omit").checked) url.searchParams.set("identifiers", "false");
  return url;
}

async function download(link) {
  const format = link.dataset.export;
  say(`Decoding as ${format}…`, ["A long recording takes a while."]);
  try {
    const response = await fetch(addressOf(link));
    if (!response.ok) return say("Nothing was downloaded", [(await response.json()).detail]);
    await save(response);
    return say(`About this ${format} export`, JSON.parse(response.headers.get("ECG-Notes")));
  } catch {
    return say("Nothing was downloaded", ["The download broke off. Try again."]);
  }
}

// These downloads cannot leave identifiers out, so they must not seem to.
function markUnchanged() {
  for (const link of root.querySelectorAll("[data-unchanged]")) {
    link.setAttribute("aria-disabled", field("omit").checked);
  }
}

// Each button opens the one menu, and the button that opened it closes it.
function toggleMenu(button) {
  const opens = button.ariaExpanded !== "true";
  for (const each of openers) each.ariaExpanded = String(opens && each === button);
  menu.hidden = !opens;
  if (opens && button.dataset.focus) field(button.dataset.focus).focus();
}

for (const button of openers) button.addEventListener("click", () => toggleMenu(button));
root.addEventListener("keydown", (event) => {
  const opener = root.querySelector("[aria-expanded=true]");
  if (event.key !== "Escape" || !opener) return;
  toggleMenu(opener);
  opener.focus();
});
root.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-export], a[aria-disabled=true]");
  if (!link) return;
  event.preventDefault();
  if (link.dataset.export) download(link);
});
root.addEventListener("change", markUnchanged);
window.addEventListener("pageshow", markUnchanged);
