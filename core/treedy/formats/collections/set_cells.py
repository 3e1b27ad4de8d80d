"""A set in one cell, as people and programs write it. It is `listed` if marks, and not spaces, part its elements."""

import contextlib
import itertools
import json
import re

from treedy.errors import InvalidInputError, quote

_QUOTED = r""""(?:[^"\\]|\\.)*+"|'[^']*+'"""
_LISTED = re.compile(rf"\s*+({_QUOTED})\s*(?=[,;|]|$)|([^,;|]+)", re.DOTALL)
_SPACED = re.compile(rf"({_QUOTED})(?![^\s}}\])])|(\S+)", re.DOTALL)
_WHOLE_QUOTED = re.compile(rf"(?<![^\s,;|{{\[(])(?:{_QUOTED})(?![^\s,;|}}\])])")  # An apostrophe opens nothing.
_BRACKETED = re.compile(r"""\{(.*)\}|\[(.*)\]|\(([^()]*)\)|c?\((['"].*)\)|∅()""", re.DOTALL)
_PYTHON_SET = re.compile(r"(?:frozen)?set\((|[{\[].*)\)", re.DOTALL)


def has_separator(cell: str) -> bool:
    return re.search(r"[,;|]", _WHOLE_QUOTED.sub("", cell)) is not None


def all_members(cells: list[str], *, listed: bool) -> list[list[str]]:
    """As `members_in` for each cell. It is much faster if they have no quotes, and braces on all or on none."""
    text = "\n".join(cells)
    if text[:1] + text[-1:] == "{}" and text.count("}\n{") == len(cells) - 1:
        text = text[1:-1].replace("}\n{", "\n")
    if text.count("\n") == len(cells) - 1 and not any(mark in text for mark in "{}[(\"'∅"):
        if not listed:
            return list(map(str.split, text.split("\n")))
        lines = text.replace(";", ",").replace("|", ",").replace(", ", ",").split("\n")
        sets = [line.split(",") if line else [] for line in lines]
        if all(name and name == name.strip() for name in set(itertools.chain.from_iterable(sets))):
            return sets
    return [members_in(cell, listed=listed) for cell in cells]


def members_in(cell: str, *, listed: bool) -> list[str]:
    if wrapped := _PYTHON_SET.fullmatch(cell):
        cell = wrapped[1]
    if bracketed := _BRACKETED.fullmatch(cell):
        cell = bracketed[bracketed.lastindex or 0]
    elif cell.startswith("{") or cell.endswith("}"):
        raise InvalidInputError(f"the braces in {quote(cell)} do not match")
    found = (_LISTED if listed else _SPACED).findall(cell)
    return [_unquoted(quoted) if quoted else bare.strip() for quoted, bare in found if quoted or bare.strip()]


def child_in(cell: str) -> str:
    if not cell:
        raise InvalidInputError("expected a child, found an empty cell")
    return _unquoted(cell) if re.fullmatch(_QUOTED, cell) else cell


def _unquoted(quoted: str) -> str:
    with contextlib.suppress(ValueError):
        return str(json.loads(quoted))
    return quoted[1:-1]
