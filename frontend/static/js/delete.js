// Asks before it deletes a result, a recording or an attachment. Each button precedes its dialog.

import { request } from "./api.js";
import { tell } from "./notice.js";

function bind(button) {
  const dialog = button.nextElementSibling;
  const errors = dialog.querySelector("[data-errors]");
  const confirms = dialog.querySelector("[data-confirms]");

  button.addEventListener("click", () => {
    tell(errors, []);
    dialog.showModal();
  });

  confirms.addEventListener("click", async () => {
    confirms.disabled = true;
    try {
      await request(dialog.dataset.deletes, { method: "DELETE" });
      // Going back must not lead to the page of what is gone.
      if (dialog.dataset.then) location.replace(dialog.dataset.then);
      else location.reload();
    } catch (error) {
      tell(errors, [error.message]);
      errors.focus();
      confirms.disabled = false;
    }
  });
}

for (const button of document.querySelectorAll("[data-asks]")) bind(button);
