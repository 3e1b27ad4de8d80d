// Elements and plots, for the report and the explorer. Names are only ever set as text, never as markup.
"use strict";

const COLOURS = ["#17694a", "#c85200", "#2864c8", "#8a3fb0", "#5b6660", "#b8860b"];
const DASHES = ["", "7 3", "2 3", "9 3 2 3", "12 5", "4 4"];
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "12px system-ui, sans-serif" });
const widthOf = (text) => ruler.measureText(text).width;

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const picture = (label, width, height, ...children) =>
  svg("svg", { role: "img", "aria-label": label, width, height, viewBox: `0 0 ${width} ${height}` }, ...children);
const grouped = (number) => number.toLocaleString("en-US", { maximumFractionDigits: 6 });
const note = (words) => html("p", { class: "note" }, words);
const caution = (words) => html("p", { class: "caution" }, words);
const card = (heading, ...children) => html("section", { class: "card" }, html("h2", {}, heading), ...children);
const button = (words, onclick, attributes = {}) => Object.assign(html("button", { type: "button", ...attributes }, words), { onclick });

/** A file's name at the start keeps its case. */
function asSentence(words, fileName) {
  const first = fileName && words.startsWith(fileName) ? words.charAt(0) : words.charAt(0).toUpperCase();
  return `${first}${words.slice(1)}${/[.?!]$/.test(words) ? "" : "."}`;
}

/** A long name loses its middle, since related names differ at either end. */
function clipped(name) {
  const letters = [...name];
  return letters.length > 26 ? `${letters.slice(0, 15).join("")}…${letters.slice(-10).join("")}` : name;
}

function table(headings, rows) {
  return html("table", { class: "named" },
    html("thead", {}, html("tr", {}, headings.map((heading) => html("th", { scope: "col" }, heading)))),
    html("tbody", {}, rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell))))));
}

/** Rows of [label, value]. */
const facts = (rows) => html("table", { class: "facts" },
  rows.map(([label, value]) => html("tr", {}, html("th", { scope: "row" }, label), html("td", {}, value))));

/** Rows of [label, probability]. */
const bars = (rows, digits = 2) => html("div", { class: "bars" },
  rows.flatMap(([label, chance]) => [html("span", {}, label), meter(chance), html("span", {}, chance.toFixed(digits))]));

function download(name, text, type = "application/octet-stream") {
  const href = URL.createObjectURL(new Blob([text], { type }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function meter(share) {
  const fill = html("div");
  fill.style.width = share > 0 ? `max(2px, ${Math.min(100 * share, 100)}%)` : "0";
  return html("div", { class: "meter" }, fill);
}

/** Round values from `low` to `high`, about `count` of them. */
function roundTicks(low, high, count) {
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** Lines of [x, y] points. An axis is {title, low, high, ticks: [[value, text]]}. Left of `shadeTo` is grey. */
function linePlot({ label, width, x, y, series, marks = false, shadeTo = x.low }) {
  const left = 34 + Math.max(...y.ticks.map(([, text]) => widthOf(text)));
  const [right, top, bottom] = [width - 30, 10, 250];
  const across = (value) => left + ((value - x.low) / (x.high - x.low)) * (right - left);
  const up = (value) => bottom - ((Math.max(value, y.low) - y.low) / (y.high - y.low)) * (bottom - top);
  const pen = (index) => ({ stroke: COLOURS[index % COLOURS.length], "stroke-dasharray": marks ? DASHES[index] : "" });
  const plot = picture(label, width, bottom + 42,
    svg("rect", { x: left, y: top, width: across(shadeTo) - left, height: bottom - top, fill: "#eef0ee" }),
    y.ticks.flatMap(([value, text]) => [
      svg("line", { x1: left, x2: right, y1: up(value), y2: up(value), stroke: "#d9dfdb" }),
      svg("text", { x: left - 6, y: up(value) + 4, "text-anchor": "end" }, text),
    ]),
    x.ticks.map(([value, text]) => svg("text", { x: across(value), y: bottom + 17, "text-anchor": "middle" }, text)),
    svg("text", { x: (left + right) / 2, y: bottom + 37, "text-anchor": "middle" }, x.title),
    svg("text", { transform: `translate(12 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, y.title),
    series.flatMap(({ points }, index) => [
      svg("polyline", {
        points: points.map(([at, value]) => `${across(at).toFixed(1)},${up(value).toFixed(1)}`).join(" "),
        fill: "none", "stroke-width": marks ? 2 : 1, opacity: marks ? 1 : 0.75, ...pen(index),
      }),
      ...(marks ? points : []).map(([at, value, hint]) =>
        svg("circle", { cx: across(at), cy: up(value), r: 3, fill: pen(index).stroke }, svg("title", {}, hint))),
    ]));
  const sample = (index) => svg("svg", { width: 26, height: 8, "aria-hidden": true }, svg("line", { x2: 26, y1: 4, y2: 4, "stroke-width": 2, ...pen(index) }));
  return html("div", {}, plot, html("div", { class: "legend" }, series.map(({ name }, index) => html("span", {}, sample(index), name))));
}

/** A matrix of probabilities, with a row for each parent and a column for each child. */
function heatMap(names, matrix, width) {
  const margin = 26 + Math.max(...names.map((name) => widthOf(clipped(name))));
  const cell = Math.max(12, Math.min(34, Math.floor((Math.min(width, 900) - margin - 2) / names.length)));
  const side = cell * names.length;
  const middle = (index) => margin + (index + 0.5) * cell + 4;
  const size = { "font-size": Math.min(cell - 1, 12) };
  const cells = matrix.flatMap((row, parent) => row.flatMap((chance, child) => (chance < 0.005 ? [] : [
    svg("rect", { x: margin + child * cell, y: margin + parent * cell, width: cell, height: cell, fill: COLOURS[0], "fill-opacity": chance },
      svg("title", {}, `${names[parent]} → ${names[child]}: ${chance.toFixed(3)}`)),
  ])));
  const rules = Array.from({ length: names.length + 1 }, (_, index) =>
    `M${margin} ${margin + index * cell}h${side}M${margin + index * cell} ${margin}v${side}`);
  return picture("Heat map of the arc probabilities", margin + side + 2, margin + side + 2,
    svg("path", { d: rules.join(""), stroke: "#e3e8e5" }), cells,
    names.map((name, index) => svg("text", { x: margin - 5, y: middle(index), "text-anchor": "end", ...size }, clipped(name))),
    names.map((name, index) => svg("text", { transform: `translate(${middle(index)} ${margin - 5}) rotate(-90)`, ...size }, clipped(name))),
    svg("text", { x: margin + side / 2, y: 11, "text-anchor": "middle", "font-weight": 600 }, "child"),
    svg("text", { transform: `translate(11 ${margin + side / 2}) rotate(-90)`, "text-anchor": "middle", "font-weight": 600 }, "parent"));
}
