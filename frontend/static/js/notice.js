/** Fills a notice's list, and hides the notice if there is nothing to say. */
export function tell(notice, sentences) {
  const item = (sentence) => Object.assign(document.createElement("li"), { textContent: sentence });
  notice.querySelector("ul").replaceChildren(...sentences.map(item));
  notice.hidden = sentences.length === 0;
}
