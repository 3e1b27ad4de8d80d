"""A graph for Graphviz."""

import re
from collections.abc import Iterable, Sequence

from treedy.posterior.links import Link
from treedy.posterior.names import UNPRINTABLE, renamed, shown

# An identifier has no escape but that of a quote, and Graphviz takes one that begins with % for its own.
_UNSAFE = re.compile(rf"^%|\\|{UNPRINTABLE.pattern}")


def text(variables: Sequence[str], links: Iterable[Link]) -> str:
    nodes = dict(zip(variables, renamed(variables, lambda name: _UNSAFE.sub("_", name)), strict=True))
    lines = ["node [shape=box, style=rounded]"]
    for name, node in nodes.items():
        lines.append(_quoted(node) + ("" if node == name and "&" not in name else f" [label={_label(name)}]"))
    for link in links:
        attributes = f'label="{link.strength:.2f}"' + ("" if link.directed else ", dir=none")
        lines.append(f"{_quoted(nodes[link.parent])} -> {_quoted(nodes[link.child])} [{attributes}]")
    return "digraph arcs {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'


def _label(name: str) -> str:
    """In a label, backslashes and entities are obeyed."""
    lines = (shown(line).replace("\\", "\\\\").replace("&", "&amp;") for line in name.split("\n"))
    return _quoted("\\n".join(lines))
