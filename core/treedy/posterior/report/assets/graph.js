// A graph as SVG. Its looks are attributes, not styles, so that it is the same in a file of its own.
"use strict";

const SURE = 0.9; // A weaker link is dashed, and labelled with its probability.
const MOST_LABELLED = 150;
const LABEL = { width: 26, height: 14 };
const LINE_COLOURS = { directed: "#33403a", open: "#c06a00", inDoubt: "#d0219a" };
const BOX_LOOKS = {
  category: { fill: "#e4f1ea", stroke: "#17694a", rx: 5 },
  measurement: { fill: "#e6eefb", stroke: "#2f5da8", rx: 13 },
};

const linkInWords = (names, { parent, child, directed, inDoubt }) =>
  `${names[parent]} ${directed ? "→" : "—"} ${names[child]}${inDoubt ? " (in doubt)" : ""}`;

function lookOfLine({ strength, directed, inDoubt }) {
  return {
    fill: "none", stroke: LINE_COLOURS[inDoubt ? "inDoubt" : directed ? "directed" : "open"], "stroke-width": (0.7 + strength).toFixed(2),
    ...(strength < SURE && { "stroke-dasharray": strength < 0.5 ? "2 3" : "6 3" }),
  };
}

function drawLine(names, { link, path }) {
  const share = `${Math.round(100 * link.direction)}% of it from ${names[link.parent]} to ${names[link.child]}`;
  return svg("path", { d: path, ...lookOfLine(link), ...(link.directed && { "marker-end": "url(#arrow)" }) },
    svg("title", {}, `${linkInWords(names, link)}: ${link.strength.toFixed(3)}, ${share}`));
}

/** Each label takes the first of its line's spots that no other label covers, if there is one. */
function placeLabels(lines) {
  const placed = [];
  const isFree = ({ x, y }) => placed.every((other) => Math.abs(other.x - x) >= LABEL.width || Math.abs(other.y - y) >= LABEL.height);
  for (const { link, spots } of lines) placed.push({ link, ...(spots.find(isFree) ?? spots[0]) });
  return placed;
}

function drawLabel({ link, x, y }) {
  return svg("g", { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`, "pointer-events": "none" },
    svg("rect", { x: -LABEL.width / 2, y: -LABEL.height / 2, ...LABEL, rx: 4, fill: "#fff" }),
    svg("text", { y: 3.5, "font-size": 10, fill: lookOfLine(link).stroke }, link.strength.toFixed(2)));
}

function drawBox(report, { member, x, y, width, height }) {
  const name = report.variables[member];
  return svg("g", { transform: `translate(${x} ${y})`, role: "button", "aria-label": name, "data-variable": member },
    svg("title", {}, name),
    svg("rect", { x: -width / 2, y: -height / 2, width, height, ...BOX_LOOKS[report.table?.columns[member].kind ?? "category"] }),
    svg("text", { y: 4, fill: "#1c2420" }, clipped(name)));
}

function drawGraph(report, variables, links, room) {
  const names = report.variables;
  const hasLabel = (link) => link.strength < SURE && links.length <= MOST_LABELLED;
  const widthOfBox = (variable) => Math.max(34, 18 + widthOf(clipped(names[variable])));
  const { parts, width, height } = layOut(variables, links, widthOfBox, room);
  const attributes = {
    role: "group", "aria-label": "Graph of the likely links", width, height, viewBox: `0 0 ${width} ${height}`,
    "font-family": "system-ui, sans-serif", "font-size": 12, "text-anchor": "middle",
  };
  return svg("svg", attributes,
    svg("marker", { id: "arrow", viewBox: "0 0 10 10", refX: 9, refY: 5, markerWidth: 8.5, markerHeight: 8.5, markerUnits: "userSpaceOnUse", orient: "auto" },
      svg("path", { d: "M0 1L10 5L0 9z", fill: LINE_COLOURS.directed })),
    svg("rect", { width, height, fill: "#fff" }),
    parts.map(({ left, top, boxes, lines }) => svg("g", { transform: `translate(${left} ${top})` },
      lines.map((line) => drawLine(names, line)),
      placeLabels(lines.filter(({ link }) => hasLabel(link))).map(drawLabel),
      boxes.map((box) => drawBox(report, box)))));
}

function graphLegend(report) {
  const entry = (words, ...marks) => html("span", {}, svg("svg", { width: 28, height: 14, "aria-hidden": true }, marks), words);
  const line = (strength, directed, inDoubt) => svg("path", { d: "M0 7H26", ...lookOfLine({ strength, directed, inDoubt }) });
  const kinds = [...new Set(report.table?.columns.map(({ kind }) => kind))];
  return html("div", { class: "legend" },
    entry("clear direction", line(1, true), svg("path", { d: "M19 3L28 7L19 11z", fill: LINE_COLOURS.directed })),
    entry("direction open", line(1, false)),
    entry(`below ${SURE}`, line(0.7, true)),
    report.doubts.length ? entry("in doubt: the chains disagree", line(1, false, true)) : "",
    entry("in the blanket", svg("rect", { x: 2, y: 2, width: 24, height: 10, ...BOX_LOOKS[kinds[0] ?? "category"], fill: "none", rx: 3, "stroke-width": 2.5 })),
    kinds.length < 2 ? [] : kinds.map((kind) =>
      entry(kind, svg("rect", { x: 1, y: 1, width: 26, height: 12, ...BOX_LOOKS[kind], rx: BOX_LOOKS[kind].rx / 2 }))));
}
