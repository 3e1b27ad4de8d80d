// A directed graph in layers, parents above children.
"use strict";

const NODE_HEIGHT = 24;
const LAYER_GAP = 66;
const NODE_GAP = 20;

/** Each node's layer. The strongest arcs are placed first; one that would close a cycle is left to point upwards. */
function layersOf(count, arcs) {
  const children = Array.from({ length: count }, () => []);
  const reaches = (from, to, seen) =>
    from === to || (!seen.has(from) && seen.add(from) && children[from].some((next) => reaches(next, to, seen)));
  for (const { parent, child } of arcs) if (!reaches(child, parent, new Set())) children[parent].push(child);
  const layers = new Array(count).fill(0);
  const lower = (node) => children[node].forEach((child) => {
    if (layers[child] <= layers[node]) {
      layers[child] = layers[node] + 1;
      lower(child);
    }
  });
  layers.forEach((_, node) => lower(node));
  // A node with no parents sits just above its first child, which keeps its arcs short.
  return layers.map((layer, node) =>
    (layer === 0 && children[node].length ? Math.min(...children[node].map((child) => layers[child])) - 1 : layer));
}

/** Move each box towards its neighbours, again and again, keeping the boxes of a row apart. */
function arrange(rows) {
  for (let round = 0; round < 60; round++) {
    for (const row of round % 2 ? [...rows].reverse() : rows) {
      for (const box of row) {
        const side = box.neighbours.filter((other) => round >= 30 || other.layer > box.layer === Boolean(round % 2));
        box.goal = side.length ? side.reduce((sum, other) => sum + other.x, 0) / side.length : box.x;
      }
      row.sort((one, other) => one.goal - other.goal);
      // Packing from the left and from the right both keep the gaps, and so does their mean.
      const gap = (index) => (row[index].width + row[index + 1].width) / 2 + NODE_GAP;
      const [pushed, pulled] = [row.map((box) => box.goal), row.map((box) => box.goal)];
      for (let index = 1; index < row.length; index++) pushed[index] = Math.max(pushed[index], pushed[index - 1] + gap(index - 1));
      for (let index = row.length - 2; index >= 0; index--) pulled[index] = Math.min(pulled[index], pulled[index + 1] - gap(index));
      row.forEach((box, index) => { box.x = (pushed[index] + pulled[index]) / 2; });
    }
  }
}

/** `arcs` are {parent, child, chance}, strongest first. Variables with no arc are left out. */
function graph(names, arcs, room) {
  const layers = layersOf(names.length, arcs);
  const rows = Array.from({ length: Math.max(...layers) + 1 }, () => []);
  const place = (layer, width) => {
    rows[layer].push({ layer, width, x: 60 * rows[layer].length, neighbours: [] });
    return rows[layer].at(-1);
  };
  const boxes = new Map();
  const boxOf = (node) =>
    boxes.get(node) ?? boxes.set(node, place(layers[node], 16 + widthOf(clipped(names[node])))).get(node);
  const routes = arcs.map(({ parent, child }) => { // An arc keeps a place in each layer that it passes.
    const [route, span] = [[boxOf(parent)], layers[child] - layers[parent]];
    for (let passed = 1; passed < Math.abs(span); passed++) route.push(place(layers[parent] + Math.sign(span) * passed, 0));
    route.push(boxOf(child));
    route.slice(1).forEach((box, index) => { box.neighbours.push(route[index]); route[index].neighbours.push(box); });
    return route;
  });
  arrange(rows);

  const left = Math.min(...rows.flat().map((box) => box.x - box.width / 2)) - 4;
  const width = Math.max(...rows.flat().map((box) => box.x + box.width / 2)) + 4 - left;
  const height = (rows.length - 1) * LAYER_GAP + NODE_HEIGHT + 8;
  const y = (box) => box.layer * LAYER_GAP + NODE_HEIGHT / 2 + 4;
  const port = (box, other) => box.x - left + Math.max(-0.35, Math.min(0.35, (other.x - box.x) / 400)) * box.width;
  const path = (route) => route.slice(1).map((to, index) => {
    const from = route[index];
    const half = (Math.sign(to.layer - from.layer || 1) * NODE_HEIGHT) / 2;
    return `${index ? "L" : "M"}${port(from, to)} ${y(from) + half}L${port(to, from)} ${y(to) - half}`;
  }).join("");
  const drawing = picture("Graph of the likely arcs", width, height,
    svg("marker", { id: "arrow", viewBox: "0 0 10 10", refX: 10, refY: 5, markerWidth: 9, markerHeight: 9, markerUnits: "userSpaceOnUse", orient: "auto" },
      svg("path", { d: "M0 1L10 5L0 9z", fill: "#3c4842" })),
    arcs.map(({ parent, child, chance }, index) => svg("path", {
      d: path(routes[index]), fill: "none", stroke: "#3c4842", "stroke-width": 1.3, "stroke-dasharray": chance < 0.9 ? "5 3" : "", "marker-end": "url(#arrow)",
    }, svg("title", {}, `${names[parent]} → ${names[child]}: ${chance.toFixed(3)}`))),
    [...boxes].map(([node, box]) => svg("g", { transform: `translate(${box.x - left} ${y(box)})` },
      svg("title", {}, names[node]),
      svg("rect", { x: -box.width / 2, y: -NODE_HEIGHT / 2, width: box.width, height: NODE_HEIGHT, rx: 6, fill: "#e4f1ea", stroke: COLOURS[0] }),
      svg("text", { y: 4, "text-anchor": "middle" }, clipped(names[node])))));
  const zoom = Math.max(0.6, Math.min(1, room / width));
  return filled(drawing, { width: width * zoom, height: height * zoom }, []);
}
