// The service's advice names query parameters, such as `missing=drop`. A visitor has a form instead.
"use strict";

// What a column can be taken for: the query parameter that says so, and its words.
const ROLES = { categories: "category", measurements: "measurement", drop: "left out", weights: "row weights", interventions: "interventions" };
// A quoted name, which stays as it is; or a parameter, with the verb or the "&" before it.
const ADVICE = /(?<!\w)'[^']*'|"[^"]*"|(\b[Ss]ay |&)?\b([a-z_]+)=([\w%+.~-]*[\w%+~-]|\.)/g;
const LEADS = { "Say ": "Choose ", "say ": "choose ", "&": " and " };

/** The label and the value that stand for a parameter on the form, if it has them. */
function choiceOn(form, name, value) {
  if (Object.hasOwn(ROLES, name)) return `${new URLSearchParams(`column=${value}`).get("column")}: ${ROLES[name]}`;
  const field = form.elements.namedItem(name);
  const chosen = field?.options ? [...field.options].find((option) => encodeURIComponent(option.value) === value)?.text : value;
  return field && chosen && `${field.labels[0].textContent}: ${chosen}`;
}

function inWordsOf(form, message) {
  return message.replace(ADVICE, (whole, lead, name, value) => {
    const choice = name && choiceOn(form, name, value);
    return choice ? `${LEADS[lead] ?? ""}“${choice}”` : whole;
  });
}

/** For `catch`: throws the same error, in the words of the form. */
const rewordedFor = (form) => (error) => { throw new Error(inWordsOf(form, error.message)); };

function reportInWordsOf(form, report) {
  const reworded = (message) => message && inWordsOf(form, message);
  return {
    ...report, verdict: reworded(report.verdict), cautions: report.cautions.map(reworded), noEffects: reworded(report.noEffects),
    table: report.table && { ...report.table, warnings: report.table.warnings.map(reworded) },
  };
}
