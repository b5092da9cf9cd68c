// Calls to the service under the page's login. A failure is an Error whose message can be shown.

/** `body` is FormData, URLSearchParams or an object to send as JSON; with it, the call is a POST. */
export async function request(url, { body, method = body ? "POST" : "GET", signal } = {}) {
  const headers = { Accept: "application/json" };
  if (method !== "GET") headers["X-CSRFToken"] = csrfToken();
  const isJson = body?.constructor === Object;
  if (isJson) headers["Content-Type"] = "application/json";
  const options = { method, headers, signal, body: isJson ? JSON.stringify(body) : body };
  const response = await fetch(url, options).catch((error) => {
    throw signal?.aborted ? error : new Error("The server does not answer.");
  });
  const wentToLogin = response.redirected && new URL(response.url).searchParams.has("next");
  if (response.status === 401 || wentToLogin) throw new Error("Reload the page to log in again.");
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? `The server refused or failed (${response.status}).`;
  throw Object.assign(new Error(message), { status: response.status, problem });
}

export async function requestJson(url, options) {
  return (await request(url, options)).json();
}

/** Every page of someone logged in has it, in the form that logs out. */
export function csrfToken() {
  return document.querySelector("[name=csrfmiddlewaretoken]").value;
}

const SAVE_MS = 60_000;

/** Hands a fetched file to the browser's downloads, under the name that the server gave it. */
export async function save(response) {
  const href = URL.createObjectURL(await response.blob());
  const name = nameIn(response.headers.get("Content-Disposition"));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVE_MS);
}

function nameIn(disposition) {
  const encoded = disposition.match(/^attachment; filename\*=utf-8''(.*)/i);
  if (encoded) return decodeURIComponent(encoded[1]);
  return disposition.match(/filename="(.*)"/)[1].replace(/\\(.)/g, "$1");
}
