// The controls for querying a collection, and the start of the page.
"use strict";

const METHODS = ["auto", "treedy", "sorted", "hybrid", "exact", "ideal"];
const TOLERANCES = [0, 1e-6, 1e-5, 1e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1];
const COMPARED_TOLERANCES = [0, 1e-4, 0.01, 0.1, 0.2, 0.5];
const LISTED_COLLECTIONS = 200;
const LISTED_ELEMENTS = 2000;
const LISTED_SETS = 10;

let collection = null;
let chosen = new Set();

const query = () => collection.elements.filter((name) => chosen.has(name));

const ask = latest("answer-error", async (signal) => {
  const body = { query: query(), tolerance: TOLERANCES[byId("tolerance").value], method: byId("method").value };
  const post = (action, more) => call(routeOf("collections", collection.name, action), { ...body, ...more }, signal);
  byId("tolerance-text").textContent = body.tolerance || "0 (exact)";
  byId("tolerance").setAttribute("aria-valuetext", body.tolerance);
  byId("query-size").textContent = `${grouped(chosen.size)} of ${grouped(collection.elements.length)} elements`;
  showCalls(collection.name, body);
  try {
    const answer = await post("/count");
    if (answer.log_count !== null) {
      const heaviest = call(routeOf("collections", collection.name, "/heaviest"), { query: body.query, size: LISTED_SETS }, signal);
      const [{ marginals }, { samples }, { sets }] = await Promise.all([post("/marginals"), post("/sample", { size: LISTED_SETS }), heaviest]);
      showDraws(marginals, samples, body.query);
      showHeaviest(sets, answer.log_upper_bound);
    }
    showCount(answer, collection.set_count);
    byId("answer").hidden = false;
  } catch (error) {
    if (!signal.aborted) byId("answer").hidden = true; // An old answer must not pass for this query's.
    throw error;
  }
});

const compare = latest("compare-error", async (signal) => {
  byId("comparison").replaceChildren(note("Asking. The paper's methods build their structures on first use."));
  const queries = COMPARED_TOLERANCES.map((tolerance) => ({ collection: collection.name, query: query(), tolerance }));
  const visits = [];
  try {
    for (const method of METHODS) visits.push((await call("v1/count", { queries, method }, signal)).results.map(({ visited }) => visited));
  } finally {
    if (!signal.aborted) byId("comparison").replaceChildren();
  }
  showComparison(METHODS, COMPARED_TOLERANCES, visits);
});

function choose(names) {
  chosen = new Set(names);
  for (const chip of byId("elements").querySelectorAll("button")) chip.setAttribute("aria-pressed", chosen.has(chip.value));
  compare.cancel();
  byId("comparison").replaceChildren();
  ask();
}

/** The elements are one tab stop, so that a thousand of them do not stand between the other controls. */
function listElements() {
  const found = collection.elements.filter((name) => name.toLowerCase().includes(byId("filter").value.toLowerCase()));
  byId("elements").replaceChildren(...found.slice(0, LISTED_ELEMENTS).map((name, index) =>
    html("button", { value: name, "aria-pressed": chosen.has(name), tabindex: index ? -1 : 0 }, name)),
  found.length > LISTED_ELEMENTS ? html("span", { class: "note" }, "Search to see the rest.") : "");
}

function moveAmongElements(event) {
  const chips = [...byId("elements").querySelectorAll("button")];
  const at = chips.indexOf(event.target);
  const next = chips[{ ArrowLeft: at - 1, ArrowUp: at - 1, ArrowRight: at + 1, ArrowDown: at + 1, Home: 0, End: chips.length - 1 }[event.key]];
  if (!next) return;
  event.preventDefault();
  for (const chip of chips) chip.tabIndex = chip === next ? 0 : -1;
  next.focus();
}

const pick = latest("page-error", async (signal, name) => {
  collection = await call(routeOf("collections", name), undefined, signal);
  byId("name").textContent = name;
  byId("facts").textContent = `${grouped(collection.set_count)} sets of up to ${collection.max_set_size} elements`;
  byId("filter").value = "";
  byId("filter").hidden = collection.elements.length <= 64;
  const network = [...byId("network").options].find(({ value }) => name.startsWith(`${value}:`));
  if (network) network.selected = true;
  byId("main").hidden = false;
  byId("collections").value = name;
  byId("collections").scrollTop = (byId("collections").selectedIndex - 2) * (byId("collections")[0]?.offsetHeight ?? 0);
  listElements();
  choose(collection.elements);
});

async function listCollections(signal) {
  const route = `v1/collections?limit=${LISTED_COLLECTIONS}&search=${encodeURIComponent(byId("search").value)}`;
  const { collections, total } = await call(route, undefined, signal);
  byId("collections").replaceChildren(...collections.map(({ name }) => new Option(name, name, false, name === collection?.name)));
  byId("found").textContent = total > collections.length
    ? `The first ${collections.length} of ${grouped(total)}. Search to see the rest.` : `${total || "None"} found.`;
  return collections;
}

const start = latest("page-error", async (signal) => {
  const { networks } = await call("v1/networks", undefined, signal).catch((error) => {
    if (error.code === "not_ready") setTimeout(start, 1000);
    throw error;
  });
  byId("network").replaceChildren(...networks.map(({ name }) => new Option(name, name)));
  byId("network-form").hidden = !networks.length;
  const collections = await listCollections(signal);
  byId("no-collections").hidden = collections.length > 0;
  if (collections.length) await pick(collections.reduce((largest, other) => (other.set_count > largest.set_count ? other : largest)).name);
});

byId("method").append(...METHODS.map((name) => new Option(name)));
Object.assign(byId("tolerance"), { max: TOLERANCES.length - 1, value: TOLERANCES.indexOf(0.01) });
byId("search").oninput = latest("page-error", listCollections);
byId("search").onkeydown = ({ key }) => { if (key === "Enter" && byId("collections").length) pick(byId("collections")[0].value); };
byId("collections").onchange = () => pick(byId("collections").value);
byId("filter").oninput = listElements;
byId("elements").onkeydown = moveAmongElements;
byId("elements").onclick = ({ target }) => {
  if (target.matches("button")) choose(chosen.delete(target.value) ? chosen : chosen.add(target.value));
};
byId("all").onclick = () => choose(collection.elements);
byId("none").onclick = () => choose([]);
byId("half").onclick = () => choose(collection.elements.filter(() => Math.random() < 0.5));
byId("tolerance").oninput = byId("method").onchange = byId("again").onclick = ask;
byId("compare").onclick = compare;
for (const copier of document.querySelectorAll("[data-copies]")) copier.onclick = () => copy(copier);
start();
