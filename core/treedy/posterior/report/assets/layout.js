// Where a graph's boxes and lines go. dagre lays each connected part out in layers, and the parts are set in rows.
"use strict";

const NODE_HEIGHT = 26;
const PART_GAP = 26;
const MARGIN = 12;
const TRIED_BOTH_WAYS = 80; // A part with up to this many links is laid out downwards and across, and the better kept.
const LAID_OUT_WITH_CARE = 300;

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

function inLayers({ members, links }, widthOfBox, hasLabel, rankdir) {
  const graph = new dagre.graphlib.Graph().setGraph({
    rankdir, nodesep: rankdir === "TB" ? 14 : 10, edgesep: 10, ranksep: 40,
    ranker: links.length <= LAID_OUT_WITH_CARE ? "network-simplex" : "tight-tree",
  });
  for (const member of members) graph.setNode(`${member}`, { member, width: widthOfBox(member), height: NODE_HEIGHT });
  for (const link of links) {
    graph.setEdge(`${link.parent}`, `${link.child}`, { link, ...(hasLabel(link) && { width: 24, height: 12, labelpos: "c" }) });
  }
  dagre.layout(graph);
  const { width, height } = graph.graph();
  return { width, height, boxes: graph.nodes().map((node) => graph.node(node)), lines: graph.edges().map((edge) => graph.edge(edge)) };
}

/** Parts of {left, top, boxes, lines}, for a frame that is `room` wide. */
function layOut(variables, links, { widthOfBox, hasLabel, room }) {
  const fit = ({ width, height }) => Math.min(1, room / width, 900 / height);
  const parts = connectedParts(variables, links).map((part) => {
    const downwards = inLayers(part, widthOfBox, hasLabel, "TB");
    if (fit(downwards) > 0.9 || part.links.length > TRIED_BOTH_WAYS) return downwards;
    const across = inLayers(part, widthOfBox, hasLabel, "LR");
    return fit(across) > 1.1 * fit(downwards) ? across : downwards;
  });
  const rowWidth = Math.max(room - 2 * MARGIN, ...parts.map(({ width }) => width));
  let [left, top, width, height] = [0, 0, 0, 0];
  for (const part of parts) {
    if (left + part.width > rowWidth) [left, top] = [0, height + PART_GAP];
    Object.assign(part, { left: left + MARGIN, top: top + MARGIN });
    [width, height] = [Math.max(width, left + part.width), Math.max(height, top + part.height)];
    left += part.width + PART_GAP;
  }
  return { parts, width: Math.ceil(width + 2 * MARGIN), height: Math.ceil(height + 2 * MARGIN) };
}
