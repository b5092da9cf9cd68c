// Fetches the ECG's sheets when the browser is about to print, so that only a print is audited as
// a download, and it has the latest corrections.

import { element } from "../dom.js";
import { printAddress } from "./choices.js";

const host = document.querySelector(".print-sheets");
document.body.append(host);

function fetchSheets() {
  // The browser lays out its pages as soon as the event's handlers return, so this must block.
  const request = new XMLHttpRequest();
  request.open("GET", printAddress("svg"), false);
  request.send();
  if (request.status !== 200) throw new Error(JSON.parse(request.responseText).detail);
  const sheets = [...request.responseXML.querySelectorAll("svg > svg")];
  for (const sheet of sheets) {
    // The stylesheet's size crops the margins, and one unit stays one millimetre.
    const { x, y, width, height } = sheet.viewBox.baseVal;
    sheet.setAttribute("viewBox", `${x + (width - 278) / 2} ${y + (height - 208) / 2} 278 208`);
  }
  return sheets;
}

function fill() {
  if (host.firstChild) return;
  try {
    host.replaceChildren(...fetchSheets());
  } catch (error) {
    host.replaceChildren(element("p", {}, `The ECG could not be printed. ${error.message}`));
  }
}

addEventListener("beforeprint", fill);
addEventListener("afterprint", () => host.replaceChildren());
matchMedia("print").addEventListener("change", (event) => event.matches && fill());
