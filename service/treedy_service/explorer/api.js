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

function refusal(answer, status, body) {
  const message = answer?.error?.message ?? `the service answered with status ${status}`;
  return Object.assign(new Error(asSentence(message, body?.name)), { code: answer?.error?.code });
}

/** GET, or POST if there is a body: a file, or a value for JSON. A refusal is thrown with the service's message and `code`. */
async function send(route, body, signal, accepted) {
  const bytes = String.fromCharCode(...new TextEncoder().encode(savedKey() ?? "")); // A header holds bytes.
  const isFile = body instanceof Blob;
  const headers = {
    Accept: accepted, "Content-Type": isFile ? "application/octet-stream" : "application/json", ...(bytes && { Authorization: `Bearer ${bytes}` }),
  };
  let response;
  try {
    response = await fetch(route, { method: body ? "POST" : "GET", body: isFile ? body : JSON.stringify(body), headers, signal });
  } catch (error) {
    const orElse = isFile ? " If so, the file is too large for it, or has changed and must be chosen again." : "";
    throw signal?.aborted ? error : new Error(`The service cannot be reached. Is it still running?${orElse}`);
  }
  if (response.status === 401) {
    await askForKey();
    return send(route, body, signal, accepted);
  }
  if (!response.ok) throw refusal(await response.json().catch(() => null), response.status, body);
  return response;
}

async function call(route, body, signal) {
  const response = await send(route, body, signal, "application/json");
  const answer = await response.json().catch(() => null);
  signal?.throwIfAborted();
  if (!answer) throw refusal(null, response.status);
  return answer;
}

/** The lines of a response, until it ends or breaks. One line may be a result of many megabytes. */
async function* linesOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk; (chunk = await reader.read().then(({ value }) => value, () => undefined)) !== undefined;) {
    const lines = chunk.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop();
    yield* lines;
  }
}

/** Start a run, pass on its progress, and return its result. The browser's EventSource can send no body and no key. */
async function follow(route, body, signal, onProgress) {
  const response = await send(route, body, signal, "text/event-stream");
  let [event, result] = [];
  for await (const line of linesOf(response)) {
    signal.throwIfAborted();
    if (line.startsWith("event:")) event = line.slice(6).trim();
    if (!line.startsWith("data:")) continue;
    const data = JSON.parse(line.slice(5));
    if (event === "error") throw refusal(data, data.status, body);
    if (event === "progress") onProgress(data);
    if (event === "result") result = data;
  }
  signal.throwIfAborted();
  if (!result) throw new Error("The connection broke before the run ended.");
  return result;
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
