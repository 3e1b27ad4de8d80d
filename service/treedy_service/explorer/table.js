// The visitor's table: choosing its file, and seeing and correcting how it is read.
"use strict";

const SINGLE_ROLES = ["weights", "interventions"];

const upload = { file: null, roles: new Map(), rows: new Map() }; // By column: the visitor's choice, and its row on the page.

/** The query parameters of the form's fields that match `selector`. A text area gives one for each line. */
function parametersOf(selector) {
  return [...byId("table-form").querySelectorAll(selector)].flatMap(({ name, value }) =>
    value.split("\n").filter((line) => line.trim()).map((line) => [name, line]));
}

const readingParameters = () =>
  [["title", upload.file.name.slice(-200)], ...parametersOf(".reading"), ...[...upload.roles].map(([name, role]) => [role, name])];

function newColumnRow(name) {
  const role = html("select", { "aria-label": `Kind of ${name}` }, Object.entries(ROLES).map(([value, words]) => new Option(words, value)));
  role.onchange = () => {
    for (const [other, its] of upload.roles) if (its === role.value && SINGLE_ROLES.includes(its)) upload.roles.delete(other);
    upload.roles.set(name, role.value);
    describeTable();
  };
  const reason = html("td", { class: "note" });
  byId("table-columns").append(html("tr", {}, html("th", { scope: "row" }, name), html("td", {}, role), reason));
  return upload.rows.set(name, { role, reason }).get(name);
}

function showDescription({ rows, columns, left_out: leftOut, notes, warnings, problem }) {
  const show = (name, guess, words) => {
    const { role, reason } = upload.rows.get(name) ?? newColumnRow(name);
    [role.value, reason.textContent] = [upload.roles.get(name) ?? guess, words];
  };
  for (const name of upload.roles.keys()) show(name, "drop", "your choice");
  for (const { name, reason } of leftOut) if (!upload.roles.has(name)) show(name, "drop", reason);
  for (const { name, kind, reason, missing } of columns) {
    const why = upload.roles.has(name) ? "your choice" : reason;
    show(name, kind === "category" ? "categories" : "measurements", missing ? `${why}; ${grouped(missing)} missing` : why);
  }
  byId("table-facts").textContent = `${grouped(rows)} rows, ${grouped(columns.length)} variables. ${problem ? "" : notesInWords(notes)}`;
  byId("table-warnings").replaceChildren(...warnings.map((warning) => caution(inWordsOf(byId("table-form"), asSentence(warning)))));
  if (problem) throw new Error(asSentence(problem, upload.file.name));
}

const describeTable = latest("table-error", async (signal) => {
  byId("learn").disabled = true;
  byId("table-facts").textContent = "Reading…";
  byId("table-warnings").replaceChildren();
  const route = `v1/tables/describe?${new URLSearchParams(readingParameters())}`;
  await call(route, upload.file, signal).finally(() => {
    if (!signal.aborted) byId("table-facts").textContent = "";
  }).then(showDescription).catch(rewordedFor(byId("table-form")));
  byId("learn").disabled = false;
});

function forgetColumns() {
  upload.roles.clear();
  upload.rows.clear();
  byId("table-columns").replaceChildren();
}

function takeFile(file, about = []) {
  forgetResult();
  forgetColumns();
  upload.file = file;
  byId("table-form").reset();
  byId("table-form").hidden = false;
  byId("table-error").textContent = "";
  byId("table-name").textContent = file.name;
  byId("table-about").replaceChildren(...about);
  describeTable();
}

function learnFromTable() {
  const parameters = [...readingParameters(), ...parametersOf(".learning"), ["files", true]];
  return runAndShow(byId("table-form"), `v1/learn?${new URLSearchParams(parameters)}`, upload.file);
}

byId("file").onchange = ({ target }) => {
  if (target.files.length) takeFile(target.files[0]);
  target.value = ""; // Or choosing the same file again, after an edit, would do nothing.
};
byId("example").onclick = () => {
  const file = exampleTable();
  takeFile(file, [`${EXAMPLE_TRUTH} `, button("Save it", () => download(file.name, file))]);
  [byId("max-parents").value, byId("seed").value] = [4, 1];
  learnFromTable();
};
// The whole page takes a file, since a browser would leave the page for one that is dropped beside the target.
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  byId("drop").classList.toggle("ready", event.type === "dragover");
  if (event.type !== "drop" || event.dataTransfer.files.length === 0) return;
  takeFile(event.dataTransfer.files[0]);
  byId("drop").scrollIntoView({ block: "nearest" });
};
byId("table-form").onchange = ({ target }) => {
  if (target.matches(".renames")) forgetColumns();
  if (target.matches(".reading")) describeTable();
};
byId("table-form").onsubmit = (event) => { event.preventDefault(); learnFromTable(); };
