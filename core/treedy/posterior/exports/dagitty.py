"""A graph for dagitty."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from treedy.posterior.links import Link
from treedy.posterior.names import UNPRINTABLE, renamed

_UNSAFE = re.compile(rf"\\|{UNPRINTABLE.pattern}")  # A quote is the only thing that can be escaped.
_PLAIN = re.compile(r"[0-9A-Za-z_.]+")
_KEYWORDS = {"graph", "node", "edge", "strict", "digraph", "dag", "pdag", "mag", "pag", "bb"}
# Quotes do not help these: dagitty's own words, R's missing value, and what every JavaScript object has.
_RESERVED = re.compile(
    r"graph|node|NA|constructor|to(Locale)?String|valueOf|hasOwnProperty|isPrototypeOf|propertyIsEnumerable"
    r"|__(proto|(define|lookup)[GS]etter)__"
)


def text(variables: Sequence[str], links: Sequence[Link]) -> str:
    nodes = dict(zip(variables, renamed(variables, _safe_name), strict=True))
    lines = [
        _quoted(node) + ("" if node == name else f' [name="{quote(name, errors="replace")}"]')
        for name, node in nodes.items()
    ]
    for link in links:
        lines.append(f"{_quoted(nodes[link.parent])} {'->' if link.directed else '--'} {_quoted(nodes[link.child])}")
    kind = "dag" if all(link.directed for link in links) else "pdag"
    return f"{kind} {{\n" + "".join(f"{line}\n" for line in lines) + "}\n"


def _safe_name(name: str) -> str:
    word = _UNSAFE.sub("_", name)
    return f"{word}_" if _RESERVED.fullmatch(word) else word


def _quoted(name: str) -> str:
    return name if _PLAIN.fullmatch(name) and name.lower() not in _KEYWORDS else '"' + name.replace('"', '\\"') + '"'
