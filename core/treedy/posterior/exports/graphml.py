"""A graph in GraphML, for NetworkX, igraph, Gephi and Cytoscape."""

import html
import json
import re
from collections.abc import Iterable, Sequence

from treedy.posterior.links import Link
from treedy.posterior.names import renamed

_NOT_IN_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Whether an edge is directed is data, since NetworkX refuses a file that mixes the two kinds.
_OPENING = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="original" for="node" attr.name="original" attr.type="string"/>
  <key id="strength" for="edge" attr.name="strength" attr.type="double"/>
  <key id="direction" for="edge" attr.name="direction" attr.type="double"/>
  <key id="directed" for="edge" attr.name="directed" attr.type="boolean"/>
  <graph edgedefault="directed">
"""


def text(variables: Sequence[str], links: Iterable[Link]) -> str:
    nodes = dict(zip(variables, renamed(variables, lambda name: _NOT_IN_XML.sub("_", name)), strict=True))
    lines = []
    for name, node in nodes.items():
        original = "" if node == name else _data("original", html.escape(json.dumps(name)))
        lines.append(f"<node id={_quoted(node)}>{original}</node>")
    for link in links:
        ends = f"source={_quoted(nodes[link.parent])} target={_quoted(nodes[link.child])}"
        data = (_data(key, json.dumps(getattr(link, key))) for key in ("strength", "direction", "directed"))
        lines.append(f"<edge {ends}>{''.join(data)}</edge>")
    return _OPENING + "".join(f"    {line}\n" for line in lines) + "  </graph>\n</graphml>\n"


def _data(key: str, value: str) -> str:
    return f'<data key="{key}">{value}</data>'


def _quoted(name: str) -> str:
    """A parser would turn a bare tab or line end in an attribute into a space."""
    return '"' + re.sub(r"[\t\n\r]", lambda found: f"&#{ord(found[0])};", html.escape(name)) + '"'
