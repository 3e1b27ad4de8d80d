// Showing what the service said about a query.
"use strict";

const LISTED_MARGINALS = 12;

/** A weight from its log, which may be far beyond any double. */
function weightText(logWeight) {
  if (Math.abs(logWeight) < 13) return Math.exp(logWeight).toLocaleString("en-US", { maximumSignificantDigits: 6 });
  const exponent = Math.floor(logWeight / Math.LN10);
  return `${Math.exp(logWeight - exponent * Math.LN10).toFixed(5)}e${exponent}`;
}

const setText = (members) => (members.length ? `{${members.join(", ")}}` : "∅");

function showCount(answer, setCount) {
  const isZero = answer.log_count === null;
  byId("count").textContent = isZero ? "0" : weightText(answer.log_count);
  byId("interval").textContent = isZero
    ? "No set of positive weight lies within this query, so there is nothing to sample."
    : `The exact total is certain to lie between ${weightText(answer.log_count)} and ${weightText(answer.log_upper_bound)}. `
      + `The count's log is ${answer.log_count.toFixed(4)}.`;
  const share = answer.visited / Math.max(setCount, 1);
  byId("visited").textContent = grouped(answer.visited);
  byId("visited-share").replaceChildren(meter(share), html("span", { class: "note" },
    `${share.toLocaleString("en-US", { style: "percent", maximumSignificantDigits: 2 })} of the collection's ${grouped(setCount)} sets`));
  byId("draws").hidden = isZero;
}

function showDraws(marginals, samples, query) {
  const ranked = query.map((name) => [name, marginals[name]]).sort((one, other) => other[1] - one[1]);
  byId("marginals").replaceChildren(bars(ranked.slice(0, LISTED_MARGINALS), 3));
  byId("marginals-note").textContent = `The chance that a sample holds the element${
    ranked.length > LISTED_MARGINALS ? `, for the top ${LISTED_MARGINALS} of ${grouped(ranked.length)}` : ""}.`;
  byId("samples").replaceChildren(...samples.map((members) => html("li", {}, setText(members))));
}

function showHeaviest(sets, logUpperBound) {
  byId("heaviest").replaceChildren(bars(sets.map(({ set, log_weight: logWeight }) => [setText(set), Math.exp(logWeight - logUpperBound)]), 3));
}

/** `visits` has a row for each method and a column for each tolerance. */
function showComparison(methods, tolerances, visits) {
  const low = Math.floor(Math.log10(Math.max(1, Math.min(...visits.flat()))));
  const high = Math.max(low + 1, Math.ceil(Math.log10(Math.max(...visits.flat()))));
  const width = byId("comparison").clientWidth;
  byId("comparison").replaceChildren(linePlot({
    label: "Sets visited by each method, against the tolerance", width, marks: true,
    x: { title: "tolerance", low: 0, high: tolerances.length - 1, ticks: tolerances.map((value, index) => [index, value && value < 1e-3 ? value.toExponential() : `${value}`]) },
    y: { title: "sets visited", low, high, ticks: Array.from({ length: high - low + 1 }, (_, step) => [low + step, grouped(10 ** (low + step))]) },
    series: methods.map((name, row) => ({
      name,
      points: visits[row].map((visited, index) => [index, Math.log10(visited), `${name} at ${tolerances[index]}: ${grouped(visited)}`]),
    })),
  }), note("A visit costs auto far less time than the others: it checks 32 sets at once. Ideal is a lower bound."));
}

function showCalls(name, body) {
  const base = new URL(".", location).href;
  const shell = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = savedKey() ? ' \\\n  -H "Authorization: Bearer $TREEDY_API_KEY"' : "";
  byId("curl").textContent = `curl ${shell(base + routeOf("collections", name, "/count"))}${key} \\\n  -d ${shell(JSON.stringify(body))}`;
  const [url, collection, query, method] = [base, name, body.query, body.method].map((value) => JSON.stringify(value));
  byId("python").textContent = `from treedy_service.client import Client\n\nwith Client(${url}) as client:\n`
    + `    print(client.count(${collection}, ${query}, tolerance=${body.tolerance}, method=${method}))`;
}

async function copy(copier) {
  const source = byId(copier.dataset.copies);
  const label = (copier.dataset.label ??= copier.textContent);
  try {
    await navigator.clipboard.writeText(source.textContent);
    copier.textContent = "Copied";
  } catch { // Browsers keep the clipboard from pages served over plain HTTP.
    getSelection().selectAllChildren(source);
    copier.textContent = document.execCommand("copy") ? "Copied" : "Selected: press Ctrl+C";
  }
  setTimeout(() => { copier.textContent = label; }, 1500);
}
