// What is known of one variable: its parents, children, blanket and effects.
"use strict";

const LISTED_NEIGHBOURS = 8;

const quantity = (number) => (number !== 0 && (Math.abs(number) >= 1e6 || Math.abs(number) < 1e-4)
  ? number.toExponential(2) : number.toLocaleString("en-US", { maximumSignificantDigits: 3 })).replace(/^-/, "−");

const nameButton = (report, variable) => html("button", { class: "name", "data-variable": variable }, report.variables[variable]);

/** Rows of [variable, probability]. */
function likelyVariables(report, heading, rows) {
  const ranked = rows.filter(([, chance]) => chance >= report.faintest).sort((one, other) => other[1] - one[1]);
  const unlisted = ranked.slice(LISTED_NEIGHBOURS).map(([variable, chance]) =>
    html("span", {}, nameButton(report, variable), ` ${chance.toFixed(2)} `));
  return [
    html("h3", {}, heading),
    ranked.length ? bars(ranked.slice(0, LISTED_NEIGHBOURS).map(([variable, chance]) => [nameButton(report, variable), chance]))
      : note(`None has a probability of ${report.faintest} or more.`),
    unlisted.length ? html("details", { class: "note more" }, html("summary", {}, `${grouped(unlisted.length)} more`), unlisted) : "",
  ];
}

/** Rows of [the other variable, the probability of a path, mean, low, high]. */
function effectsTable(report, heading, role, rows) {
  return rows.length === 0 ? "" : html("div", {}, html("h3", {}, heading), table([role, "mean", "90% interval", "path"],
    rows.slice(0, LISTED_NEIGHBOURS).map(([other, path, mean, low, high]) =>
      [nameButton(report, other), quantity(mean), `${quantity(low)} to ${quantity(high)}`, path.toFixed(2)])));
}

function effectsOf(report, variable) {
  if (report.noEffects) return [note(`Effects are not estimated, since ${report.noEffects}.`)];
  const name = report.variables[variable];
  const caused = report.effects.filter(([cause]) => cause === variable).map((row) => row.slice(1));
  const causes = report.effects.filter(([, effect]) => effect === variable).map(([cause, , ...figures]) => [cause, ...figures]);
  if (caused.length + causes.length === 0) return [note(`No effect on ${name}, or of it, is likely.`)];
  const listed = [caused, causes].flatMap((rows) => rows.slice(0, LISTED_NEIGHBOURS).map(([other]) => other));
  const codings = [...new Set([variable, ...listed])].filter((each) => report.codings[each])
    .map((each) => ` ${report.variables[each]} is 0 for “${report.codings[each][0]}” and 1 for “${report.codings[each][1]}”.`);
  return [
    html("div", { class: "pair" },
      effectsTable(report, `Effects on ${name}`, "raising by 1", causes),
      effectsTable(report, `Effects of raising ${name} by 1`, "on", caused)),
    note(`Total effects in a linear model, in the table's units. “Path” is the probability of any effect; a network without a path counts as 0, which can pull a mean outside its interval. All are in effects.csv.${codings.join("")}`),
  ];
}

const blanketOf = (report, variable) => report.blankets.filter(([own]) => own === variable).map((row) => row.slice(1));

function aboutVariable(report, variable) {
  const arcs = report.links.flatMap(({ parent, child, strength, direction }) =>
    [[parent, child, strength * direction], [child, parent, strength * (1 - direction)]]);
  return [
    ...likelyVariables(report, "Likely parents", arcs.filter(([, child]) => child === variable).map(([parent, , chance]) => [parent, chance])),
    ...likelyVariables(report, "Likely children", arcs.filter(([parent]) => parent === variable).map((arc) => arc.slice(1))),
    ...likelyVariables(report, "Markov blanket: all that helps to predict it", blanketOf(report, variable)),
  ];
}
