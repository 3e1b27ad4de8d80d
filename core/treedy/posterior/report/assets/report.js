// The report, from the figures that `content.py` gathers.
"use strict";

const LISTED_LINKS = 10;
const MOST_MAPPED = 120; // The heat map has a cell for every pair.

function withNamedLinks(content) {
  const named = (rows) => rows.map(([parent, child, strength, direction, directed, inDoubt]) =>
    ({ parent, child, strength, direction, directed, inDoubt }));
  return { ...content, links: named(content.links), best: named(content.best) };
}

function verdictOf({ converged, verdict }) {
  return html("p", { class: converged ? "verdict" : "verdict doubtful" },
    html("strong", {}, converged ? "Independent searches reached the same answer. " : "Read this run with care. "), verdict);
}

function findingsCard(report) {
  const strongest = report.links.slice(0, LISTED_LINKS);
  const unlisted = report.links.slice(LISTED_LINKS).filter(({ strength }) => strength >= 0.5).length;
  const warnings = report.table?.warnings.length;
  return html("section", { class: "card pair" },
    html("div", {}, html("h2", {}, "What was found"),
      html("ul", { class: "findings" }, report.findings.map((sentence) => html("li", {}, sentence))),
      verdictOf(report), report.cautions.map(caution),
      warnings ? caution(`Reading the table gave ${warnings === 1 ? "a warning" : `${warnings} warnings`}: see below.`) : ""),
    strongest.length === 0 ? "" : html("div", {}, html("h2", {}, "The most probable links"),
      bars(strongest.map((link) => [linkInWords(report.variables, link), link.strength])),
      note(`${unlisted ? `The network below has ${grouped(unlisted)} more. ` : ""}A bar shows certainty, not size.`)));
}

/** How the file was read, less the columns that are left out: the table of columns shows those. */
function notesInWords(notes) {
  const words = notes.filter((each) => !each.startsWith("left out: ")).join("; ");
  return words && asSentence(words);
}

function tableCard({ table: understood, settings }) {
  const model = html("div", {}, html("h3", {}, "The model"), facts(settings));
  if (!understood) return card("What the run began from", html("p", {}, "Scores of parent sets, not a table."), settings.length ? html("div", { class: "pair" }, model) : "");
  const columns = table(["column", "kind", "values", "why"], [
    ...understood.columns.map(({ name, kind, values, missing, reason }) =>
      [name, kind, `${grouped(values)}${missing ? ` (${grouped(missing)} missing)` : ""}`, reason]),
    ...understood.left_out.map(({ name, reason }) => [name, "left out", "", reason]),
  ]);
  const notes = notesInWords(understood.notes);
  return card("What was understood of the table", understood.warnings.map((warning) => caution(asSentence(warning))),
    html("div", { class: "pair" },
      html("div", {}, html("h3", {}, "Columns"), html("div", { class: "scroll", tabindex: 0 }, columns)),
      html("div", {}, model, notes ? [html("h3", {}, "The file"), html("p", {}, notes)] : [])));
}

function tracePlot({ trace, traceSteps, burnIn, steps }, width) {
  const settled = trace.flatMap((scores) => scores.filter((_, index) => traceSteps[index] >= burnIn));
  if (settled.length === 0) return note("The run is too short to plot.");
  const [least, most] = [Math.min, Math.max].map((pick) => settled.reduce((one, other) => pick(one, other)));
  const [low, high] = [least - 0.1 * (most - least) - 0.5, most + 0.1 * (most - least) + 0.5];
  const labelled = (values) => values.map((value) => [value, grouped(value)]);
  return linePlot({
    label: "The log score of each chain, by step", width, shadeTo: burnIn,
    x: { title: "step (burn-in is grey)", low: 0, high: steps, ticks: labelled(roundTicks(0, steps, Math.max(2, width / 160))) },
    y: { title: "log score", low, high, ticks: labelled(roundTicks(low, high, 5)) },
    series: trace.map((scores, chain) => ({
      name: `chain ${chain + 1}`, points: scores.map((score, index) => [traceSteps[index], Math.min(score, high)]),
    })),
  });
}

function arcMap({ variables, links, faintest }) {
  const details = html("details", {}, html("summary", {}, "The probability of every arc"));
  details.addEventListener("toggle", () => {
    const matrix = variables.map(() => variables.map(() => 0));
    for (const { parent, child, strength, direction } of links) {
      [matrix[parent][child], matrix[child][parent]] = [strength * direction, strength * (1 - direction)];
    }
    details.append(note(`From white, for links below ${faintest}, to dark green at 1. Point at a cell for its value.`),
      html("div", { class: "plot", tabindex: 0 }, heatMap(variables, matrix, details.clientWidth)));
  }, { once: true });
  return details;
}

function diagnosticsCard(report, traces) {
  const doubts = report.doubts.map(([parent, child, lowest, highest]) => [`${parent} → ${child}`, lowest.toFixed(2), highest.toFixed(2)]);
  return card("Diagnostics",
    note("Independent chains explore the possible networks. Their agreement is evidence that the probabilities are right, not proof."),
    html("div", { class: "pair" },
      html("div", {}, facts(report.facts),
        doubts.length ? [html("h3", {}, "Where the chains disagree most"), table(["arc", "lowest", "highest"], doubts)] : [],
        report.unlistedDoubts ? note(`The other ${grouped(report.unlistedDoubts)} are in run.json.`) : ""),
      traces),
    report.variables.length <= MOST_MAPPED ? arcMap(report) : "");
}

function showReport(target, content) {
  const report = withNamedLinks(content);
  const [network, traces] = [new NetworkView(report), html("div", { class: "plot" })];
  const { rows, observations } = report.table ?? {};
  const size = rows ? `${grouped(rows)} rows${observations === rows ? "" : `, weighted as ${grouped(observations)} observations`}. ` : "";
  target.replaceChildren(html("div", { class: "report" },
    html("header", {}, html("h1", {}, report.title), note(`${size}Bayesian networks, learned with Treedy.`)),
    findingsCard(report), network.element, tableCard(report),
    report.command ? card("To repeat the run", html("pre", { tabindex: 0 }, report.command)) : "",
    diagnosticsCard(report, traces)));
  network.start();
  traces.append(tracePlot(report, Math.max(280, traces.clientWidth)));
}

/** For a notebook. */
function showGraphOnly(target, content) {
  const network = new NetworkView(withNamedLinks(content));
  target.replaceChildren(html("div", { class: "report graph-only" }, content.converged ? "" : verdictOf(content), network.element));
  network.start();
}
