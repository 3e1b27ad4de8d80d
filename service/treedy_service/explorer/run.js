// A run on the service: its progress, its report and its files.
"use strict";

// The report's file holds its figures as JSON, in which no "<" stands bare. They are drawn here by the same scripts.
const REPORT_CONTENT = /<script type="application\/json" id="report-content">([^<]*)</;
const FILE_HINTS = {
  "report.html": "This report, as one file that works offline",
  "links.csv": "The probability and the direction of each link",
  "arcs.csv": "The probability of each arc",
  "effects.csv": "Total effects, with 90% intervals",
  "network.bif": "The best network with its tables, for pgmpy, pyAgrum and bnlearn",
  "graph.dot": "The likely links, for Graphviz",
  "graph.graphml": "The likely links, for NetworkX, Gephi and Cytoscape",
  "graph.dagitty": "The likely links, for dagitty",
  "dags.json": "Networks sampled from the posterior",
  "run.json": "All probabilities and the diagnostics",
};

function showProgress({ stage, done, total }) {
  if (total === 0) { // A note, such as how long the work should take.
    byId("run-note").textContent = stage;
    return;
  }
  byId("stage").textContent = `${stage}…`;
  if (total) byId("progress").value = done / total;
  else byId("progress").removeAttribute("value");
}

function showResult(form, files) {
  byId("result").hidden = false;
  byId("files").replaceChildren(...Object.entries(files).map(([name, text]) =>
    button(name, () => download(name, text), { title: FILE_HINTS[name] ?? "" })));
  showReport(byId("run"), reportInWordsOf(form, JSON.parse(REPORT_CONTENT.exec(files["report.html"])[1])));
  byId("result").scrollIntoView();
}

const runAndShow = latest("run-error", async (signal, form, route, body) => {
  byId("run-error").textContent = byId("run-note").textContent = "";
  byId("result").hidden = true; // An old result must not pass for this run's.
  byId("running").hidden = false;
  byId("running").scrollIntoView({ block: "nearest" });
  showProgress({ stage: "Starting" });
  signal.onabort = () => { byId("running").hidden = true; };
  try {
    showResult(form, (await follow(route, body, signal, showProgress).catch(rewordedFor(form))).files);
  } finally {
    if (!signal.aborted) byId("running").hidden = true;
  }
});

function forgetResult() {
  runAndShow.cancel();
  byId("result").hidden = true;
  byId("run-error").textContent = "";
}

byId("cancel").onclick = forgetResult;
byId("network-form").onsubmit = (event) => {
  event.preventDefault();
  runAndShow(event.target, routeOf("networks", byId("network").value, "/posterior"), { steps: byId("steps").valueAsNumber || undefined, files: true });
};
