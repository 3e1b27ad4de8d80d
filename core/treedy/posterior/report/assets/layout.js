// Where a graph's boxes and lines go. dagre lays each connected part out in layers, and the parts are set in rows.
"use strict";

const NODE_HEIGHT = 26;
const PART_GAP = 26;
const MARGIN = 12;
const ARROW_ROOM = 7; // A line runs straight for this long before it meets a box.
// A part that does not fit, and has few enough links, is laid out in each of these ways, and the most compact is kept.
const ARRANGEMENTS = ["TB", "LR"].flatMap((rankdir) => [{ rankdir }, ...["UL", "UR", "DL", "DR"].map((align) => ({ rankdir, align }))]);
const TRIED_EVERY_WAY = 80;
const LAID_OUT_WITH_CARE = 300;
const LABEL_SHARES = [0.5, 0.65, 0.35, 0.8, 0.2]; // How far along a bend a label may stand.

/** A coordinate of a cubic Bézier curve. */
const onCurve = (share, ...controls) =>
  controls.reduce((sum, control, index) => sum + [1, 3, 3, 1][index] * share ** index * (1 - share) ** (3 - index) * control, 0);

/** For each variable that has any, its links. */
function linksByVariable(links) {
  const touching = new Map();
  for (const link of links) {
    for (const end of [link.parent, link.child]) (touching.get(end) ?? touching.set(end, []).get(end)).push(link);
  }
  return touching;
}

/** The variables that links join to `start`, nearest first, up to `most` of them. */
function reachedFrom(start, touching, most = Infinity) {
  const reached = new Set([start]);
  for (const variable of reached) { // A set's iterator also visits what is added on the way.
    for (const { parent, child } of touching.get(variable) ?? []) if (reached.size < most) reached.add(parent).add(child);
  }
  return reached;
}

function connectedParts(variables, links) {
  const [touching, placed, parts] = [linksByVariable(links), new Set(), []];
  for (const variable of variables) {
    if (placed.has(variable)) continue;
    const members = [...reachedFrom(variable, touching)];
    for (const member of members) placed.add(member);
    parts.push({ members, links: [...new Set(members.flatMap((member) => touching.get(member) ?? []))] });
  }
  return parts.sort((one, other) => other.members.length - one.members.length);
}

function inLayers({ members, links }, widthOfBox, arrangement) {
  const downwards = arrangement.rankdir === "TB";
  const graph = new dagre.graphlib.Graph().setGraph({
    ...arrangement, nodesep: 12, edgesep: 8, ranksep: 48 + links.length / 8,
    ranker: links.length <= LAID_OUT_WITH_CARE ? "network-simplex" : "tight-tree",
  });
  for (const member of members) graph.setNode(`${member}`, { member, width: widthOfBox(member), height: NODE_HEIGHT });
  for (const link of links) graph.setEdge(`${link.parent}`, `${link.child}`, { link });
  dagre.layout(graph);
  const boxes = graph.nodes().map((node) => graph.node(node));
  const router = new Router(boxes, downwards);
  const lines = graph.edges().map((edge) =>
    ({ link: graph.edge(edge).link, ...router.route(graph.node(edge.v), graph.edge(edge).points, graph.node(edge.w)) }));
  return { ...boundsOf([...boxes, ...graph.edges().flatMap((edge) => graph.edge(edge).points)]), boxes, lines };
}

/** dagre's own bounds leave out the lines that pass outside all boxes. */
function boundsOf(places) {
  const span = (axis, size) => places.reduce(([least, most], { [axis]: at, [size]: extent = 0 }) =>
    [Math.min(least, at - extent / 2), Math.max(most, at + extent / 2)], [Infinity, -Infinity]);
  const [[left, right], [top, bottom]] = [span("x", "width"), span("y", "height")];
  return { left, top, width: right - left, height: bottom - top };
}

/** Lines that run straight through each layer and bend only between layers, so that they cross no box. */
class Router {
  constructor(boxes, downwards) {
    Object.assign(this, downwards
      ? { along: "y", across: "x", depth: "height", breadth: "width" } : { along: "x", across: "y", depth: "width", breadth: "height" });
    this.depths = new Map(); // Of each layer, by its position.
    for (const box of boxes) this.depths.set(box[this.along], Math.max(box[this.depth], this.depths.get(box[this.along]) ?? 0));
  }

  /** The line as an SVG path, and the spots for its label, the best first. */
  route(tail, points, head) {
    const { along, across, depth } = this;
    const passed = points.slice(1, -1).filter((point) => this.depths.has(point[along]));
    const stops = [this.port(tail, passed[0] ?? head), ...passed, this.port(head, passed.at(-1) ?? tail)];
    const point = (forward, sideways) => ({ [along]: forward, [across]: sideways });
    const at = (...place) => `${point(...place).x.toFixed(1)} ${point(...place).y.toFixed(1)}`;
    const bends = stops.slice(1).map((to, index) => {
      const from = stops[index];
      const start = from[along] + this.depths.get(from[along]) / 2;
      const end = to[along] - this.depths.get(to[along]) / 2 - ARROW_ROOM;
      const middle = (start + end) / 2;
      return {
        path: `L${at(start, from[across])}C${at(middle, from[across])} ${at(middle, to[across])} ${at(end, to[across])}`,
        spots: LABEL_SHARES.map((share) => point(onCurve(share, start, middle, middle, end),
          onCurve(share, from[across], from[across], to[across], to[across]))),
      };
    });
    const [first, last] = [at(tail[along] + tail[depth] / 2, stops[0][across]), at(head[along] - head[depth] / 2, stops.at(-1)[across])];
    const spots = [bends[bends.length >> 1], ...bends].flatMap((bend) => bend.spots);
    return { path: `M${first}${bends.map(({ path }) => path).join("")}L${last}`, spots };
  }

  /** Lines spread over a box's side, each towards where it goes. */
  port(box, towards) {
    const { along, across, breadth } = this;
    const room = box[breadth] - NODE_HEIGHT / 2;
    return { [along]: box[along], [across]: box[across] + 0.5 * room * Math.tanh((towards[across] - box[across]) / (2 * room + 30)) };
  }
}

function bestLayers(part, widthOfBox, room) {
  const fit = ({ width, height }) => Math.min(room / width, 800 / height);
  let best = inLayers(part, widthOfBox, ARRANGEMENTS[0]);
  for (const arrangement of part.links.length <= TRIED_EVERY_WAY ? ARRANGEMENTS.slice(1) : []) {
    if (fit(best) >= 0.9) break;
    const other = inLayers(part, widthOfBox, arrangement);
    if (fit(other) > 1.05 * fit(best)) best = other;
  }
  return best;
}

/** Parts with their boxes and lines, each to be moved by its `left` and `top`, for a frame that is `room` wide. */
function layOut(variables, links, widthOfBox, room) {
  const parts = connectedParts(variables, links).map((part) => bestLayers(part, widthOfBox, room));
  const area = parts.reduce((sum, { width, height }) => sum + (width + PART_GAP) * (height + PART_GAP), 0);
  const rowWidth = Math.max(Math.min(room - 2 * MARGIN, 2.5 * Math.sqrt(area)), Math.sqrt(area), ...parts.map(({ width }) => width));
  let [left, top, width, height] = [0, 0, 0, 0];
  for (const part of parts) {
    if (left + part.width > rowWidth) [left, top] = [0, height + PART_GAP];
    Object.assign(part, { left: left + MARGIN - part.left, top: top + MARGIN - part.top });
    [width, height] = [Math.max(width, left + part.width), Math.max(height, top + part.height)];
    left += part.width + PART_GAP;
  }
  return { parts, width: Math.ceil(width + 2 * MARGIN), height: Math.ceil(height + 2 * MARGIN) };
}
