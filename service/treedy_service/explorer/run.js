// A run of order-MCMC: whether it converged, and its arcs and traces.
"use strict";

const GRAPH_THRESHOLD = 0.5;
const LISTED_ARCS = 15;

function verdictOf(run) {
  let words = `Not converged: the chains disagree, by up to ${run.max_disagreement?.toFixed(3)} on an arc. Run more steps.`;
  if (run.converged) words = `Converged: the chains agree within ${run.max_disagreement.toFixed(3)} on every arc.`;
  if (run.max_disagreement === null) words = "Not converged: one chain cannot show it.";
  const facts = `${run.chains} × ${grouped(run.steps)} steps · acceptance ${run.acceptance_rate.toFixed(2)} · `
    + `R-hat ${run.r_hat?.toFixed(3) ?? "unknown"} · ${grouped(run.visited)} sets visited · seed ${run.seed}`;
  return html("p", { class: run.converged ? "verdict" : "verdict doubtful" }, html("strong", {}, words), html("br"), facts);
}

function tracePlot(run, width) {
  const settled = run.trace.flatMap((trace) => trace.filter((_, index) => run.trace_steps[index] >= run.burn_in));
  const [least, most] = [Math.min, Math.max].map((pick) => settled.reduce((one, other) => pick(one, other), run.trace[0].at(-1)));
  const [low, high] = [least - 0.1 * (most - least) - 0.5, most + 0.1 * (most - least) + 0.5];
  const labelled = (values) => values.map((value) => [value, grouped(value)]);
  return linePlot({
    label: "The log score of each chain's order, by step", width, shadeTo: run.burn_in,
    x: { title: "step (burn-in is grey, and cut to this range)", low: 0, high: run.steps, ticks: labelled(roundTicks(0, run.steps, Math.max(2, width / 160))) },
    y: { title: "log score", low, high, ticks: labelled(roundTicks(low, high, 5)) },
    series: run.trace.map((trace, chain) => ({
      name: `chain ${chain + 1}`, points: trace.map((score, index) => [run.trace_steps[index], Math.min(score, high)]),
    })),
  });
}

function showRun(target, run) {
  const names = run.variables;
  const arcs = run.arc_probabilities
    .flatMap((row, parent) => row.flatMap((chance, child) => (chance >= 0.005 ? [{ parent, child, chance }] : [])))
    .sort((one, other) => other.chance - one.chance);
  const likely = arcs.filter(({ chance }) => chance >= GRAPH_THRESHOLD);
  const apart = names.length - new Set(likely.flatMap(({ parent, child }) => [parent, child])).size;
  const note = (text) => html("p", { class: "note" }, text);
  const scrolling = (child) => html("div", { class: "scroll", tabindex: 0 }, child);
  const [drawing, map, traces] = [html("div"), html("div"), html("div")];
  const strongest = html("div", {}, html("h3", {}, "The strongest arcs"), html("div", { class: "bars" },
    arcs.slice(0, LISTED_ARCS).flatMap(({ parent, child, chance }) =>
      [html("span", {}, `${names[parent]} → ${names[child]}`), meter(chance), html("span", {}, chance.toFixed(3))])));
  const pair = (...parts) => html("div", { class: "pair" }, parts);
  target.replaceChildren(verdictOf(run), ...(names.length > 14 ? [drawing, map] : [pair(drawing, map)]), pair(strongest, traces));
  drawing.append(html("h3", {}, "Graph"),
    note(`${likely.length} arcs have a probability of at least ${GRAPH_THRESHOLD}; dashed ones are below 0.9.${apart ? ` Variables with no such arc, not drawn: ${apart}.` : ""}`),
    likely.length ? scrolling(graph(names, likely, drawing.clientWidth)) : "");
  map.append(html("h3", {}, "Arc probabilities"), note("From white at 0 to dark green at 1. Point at a cell for its value."),
    scrolling(heatMap(names, run.arc_probabilities, map.clientWidth)));
  traces.append(html("h3", {}, "Traces"), tracePlot(run, traces.clientWidth));
}
