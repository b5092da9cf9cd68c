// The advanced settings: show the chosen codec's options, and offer only the targets that it meets.

const root = document.querySelector("[data-quality]");
const { codec, target, value } = root.closest("form").elements;
const codecs = [...root.querySelectorAll("[data-codec]")];

function update() {
  for (const section of codecs) {
    section.hidden = section.disabled = section.dataset.codec !== codec.value;
  }
  const offered = codecs.find((section) => !section.hidden).dataset.targets.split(" ");
  for (const option of target.options) option.disabled = !offered.includes(option.value);
  if (!offered.includes(target.value)) {
    target.value = [...target.options].find((option) => !option.disabled).value;
  }
  for (const help of root.querySelectorAll("[data-target]")) {
    help.hidden = help.dataset.target !== target.value;
  }
  const { unit, example } = root.querySelector("[data-target]:not([hidden])").dataset;
  value.closest(".field").hidden = !unit;
  value.placeholder = example ? `such as ${example}` : "";
  root.querySelector("[data-value-unit]").textContent = unit.startsWith(":") ? "" : `(${unit})`;
}

root.addEventListener("change", update);
window.addEventListener("pageshow", update);
update();
