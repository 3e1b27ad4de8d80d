// Calls to the public routes, and the API key that they may need.
"use strict";

const byId = (id) => document.getElementById(id);
const routeOf = (kind, name, action = "") => `v1/${kind}/${encodeURIComponent(name).replaceAll("%3A", ":")}${action}`;
const savedKey = () => sessionStorage.getItem("treedy-key");
let keyWanted = null;

/** Resolves once the user has given a key. Calls that fail together share one question. */
function askForKey() {
  keyWanted ??= new Promise((resolve) => {
    byId("key-error").textContent = savedKey() ? "That key was not accepted." : "";
    byId("key-form").hidden = false;
    byId("key").focus();
    byId("key-form").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem("treedy-key", byId("key").value);
      byId("key-form").reset();
      byId("key-form").hidden = true;
      keyWanted = null;
      resolve();
    };
  });
  return keyWanted;
}

/** GET, or POST if there is a body. A refusal is thrown as an Error with the service's message and `code`. */
async function call(route, body, signal) {
  const bytes = String.fromCharCode(...new TextEncoder().encode(savedKey() ?? "")); // A header holds bytes.
  const headers = { "Content-Type": "application/json", ...(bytes && { Authorization: `Bearer ${bytes}` }) };
  let response;
  try {
    response = await fetch(route, { method: body ? "POST" : "GET", body: JSON.stringify(body), headers, signal });
  } catch (error) {
    throw signal?.aborted ? error : new Error("The service cannot be reached. Is it still running?");
  }
  if (response.status === 401) {
    await askForKey();
    return call(route, body, signal);
  }
  const answer = await response.json().catch(() => null);
  signal?.throwIfAborted();
  if (response.ok && answer) return answer;
  const message = answer?.error?.message ?? `the service answered with status ${response.status}`;
  throw Object.assign(new Error(`${message[0].toUpperCase()}${message.slice(1)}.`), { code: answer?.error?.code });
}

/** Wrap a task so that a new start cancels the one before, and its errors appear as words in element `errorId`. */
function latest(errorId, task) {
  let current;
  const start = async (...values) => {
    current?.abort();
    const { signal } = (current = new AbortController());
    try {
      await task(signal, ...values);
      if (!signal.aborted) byId(errorId).textContent = "";
    } catch (error) {
      if (!signal.aborted) byId(errorId).textContent = error.message;
    }
  };
  return Object.assign(start, { cancel: () => current?.abort() });
}
