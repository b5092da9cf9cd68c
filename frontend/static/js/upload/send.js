// Posts a form without leaving the page, so that the chosen files survive a refusal.
// XMLHttpRequest, because fetch does not report the progress of an upload.

const REFUSALS = {
  0: "The upload did not get through. Check your connection and that the files are still there, then try again.",
  403: "You are no longer logged in, or may not upload. Reload the page and try again.",
  400: "The server could not take this upload. Send more than 5,000 files as a zip.",
  413: "The upload is larger than this server accepts. Send fewer files at once.",
  429: "You have sent too many requests. Wait a minute and try again.",
};

/** Resolves to `{location}` where the upload was accepted, and otherwise to `{errors}`. */
export function send(form, { onProgress, signal }) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("POST", form.action);
    request.setRequestHeader("Accept", "application/json");
    request.responseType = "json";
    request.upload.addEventListener("progress", ({ loaded, total }) => onProgress(loaded / total));
    request.addEventListener("loadend", () => {
      if (signal.aborted) return resolve({ errors: [] });
      if (request.response?.location || request.response?.errors) return resolve(request.response);
      // A page in place of JSON is the login form, reached by a redirect.
      const status = request.status === 200 ? 403 : request.status;
      return resolve({ errors: [REFUSALS[status] ?? `The server failed (${status}). Try again.`] });
    });
    signal.addEventListener("abort", () => request.abort());
    request.send(new FormData(form));
  });
}
