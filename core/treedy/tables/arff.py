"""ARFF: `@attribute` lines that declare each column, then `@data` and rows."""

import math
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from treedy.errors import quote
from treedy.index.ground import check_new_name
from treedy.tables.body import Body
from treedy.tables.cells import MISSING, Cells, Grid
from treedy.tables.kinds import CATEGORY, MEASUREMENT
from treedy.text.decoding import Text
from treedy.text.delimited import Row
from treedy.text.numbers import plain_number

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]++)\s*(\S.*)", re.IGNORECASE)
_CELL = re.compile(rf",\s*({_QUOTED}|[^,]*)")
_SPARSE_CELL = re.compile(rf"\s*([0-9]{{1,9}})\s+({_QUOTED}|[^,]*?)\s*(?:,|$)")
_COMMENT = re.compile(rf"({_QUOTED})|%.*")
_LOOSE_COMMENT = re.compile(rf"({_QUOTED})|(?:^|\s)%.*")
_WEIGHT = re.compile(r"[,\s]\s*\{\s*([^{}\s,]+)\s*\}$")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}

Lines = Iterator[tuple[int, str]]


class _Attribute(NamedTuple):
    name: str
    values: dict[str, int]  # Those declared, each with its place.
    is_numeric: bool


def recognise(text: Text) -> bool:
    return re.search(r"(?im)^[ \t]*@attribute\s", text.head) is not None


def read(text: Text) -> Grid:
    lines, weights = enumerate(text.lines(), 1), array("d")
    attributes = _attributes(text, lines)
    if not attributes:
        raise text.error(None, "the table has no columns")
    body = Body(text.source, len(attributes))
    body.add_rows(_rows(text, lines, attributes, weights))
    columns = body.columns([attribute.name for attribute in attributes])
    grid = Grid(columns, ["ARFF, with declared values"], text.source.name, body.lines())
    for cells, attribute in zip(columns, attributes, strict=True):
        _declare(grid, cells, attribute)
    grid.weights = np.array(weights) if any(weight != 1 for weight in weights) else None
    return grid


def _attributes(text: Text, lines: Lines) -> list[_Attribute]:
    attributes = list[_Attribute]()
    for number, padded in lines:
        line = _LOOSE_COMMENT.sub(r"\1", padded).strip()
        if found := _ATTRIBUTE.fullmatch(line):
            values = _cells(found[2][1 : found[2].rfind("}")]) if found[2].startswith("{") else []
            places = {value: place for place, value in enumerate(dict.fromkeys(values))}
            is_numeric = found[2].lower().startswith(("numeric", "real", "integer"))
            with text.at(number):
                check_new_name(_unquoted(found[1]), len(attributes))
            text.source.reserve(len(line) + 100 * len(places))
            attributes.append(_Attribute(_unquoted(found[1]), places, is_numeric))
        elif line.lower().startswith("@data"):
            break
        elif line and not line.lower().startswith("@relation"):
            raise text.error(number, f"expected @relation, @attribute or @data, found {quote(line)}")
    return attributes


def _rows(text: Text, lines: Lines, attributes: list[_Attribute], weights: "array[float]") -> Iterator[Row]:
    # A % starts a comment anywhere outside quotes, unless the file's own declared values have one.
    comment = _LOOSE_COMMENT if any("%" in value for each in attributes for value in each.values) else _COMMENT
    defaults = [next(iter(attribute.values), "0") for attribute in attributes]
    for number, padded in lines:
        line = (comment.sub(r"\1", padded) if "%" in padded else padded).strip()
        if not line:
            continue
        weighted = _WEIGHT.search(line) if line.endswith("}") else None
        weights.append(_weight(text, number, weighted[1]) if weighted else 1.0)
        line = line[: weighted.start()].rstrip() if weighted else line
        cells = _sparse_cells(text, number, line, defaults) if line.startswith("{") else _cells(line)
        if len(cells) != len(attributes):
            raise text.error(number, f"expected {len(attributes)} cells, found {len(cells)}")
        yield number, cells


def _weight(text: Text, number: int, cell: str) -> float:
    weight = float(plain_number(cell, None) or "nan")
    if not 0 <= weight < math.inf:
        raise text.error(number, f"a weight must be a number of at least 0, not {quote(cell)}")
    return weight


def _sparse_cells(text: Text, number: int, line: str, defaults: list[str]) -> list[str]:
    """A value that is left out is the first one declared, or 0."""
    cells, inner, at = list(defaults), line[1:-1].rstrip(), 0
    while at < len(inner) or not line.endswith("}"):
        found = _SPARSE_CELL.match(inner, at)
        if not found or int(found[1]) >= len(cells):
            expected = f"{{position value, ...}} with positions from 0 to {len(cells) - 1}"
            raise text.error(number, f"expected {expected}, found {quote(line)}")
        cells[int(found[1])], at = _unquoted(found[2]), found.end()
    return cells


def _declare(grid: Grid, cells: Cells, attribute: _Attribute) -> None:
    if not attribute.values:
        cells.kind = MEASUREMENT if attribute.is_numeric else ""
        return
    places = attribute.values
    if unknown := [code for code, cell in enumerate(cells.spellings) if cell not in places and cell not in ("?", "")]:
        row = int(np.isin(cells.codes, unknown).argmax())
        cell = quote(cells.spellings[cells.codes[row]])
        raise grid.error(row, f"{cell} is not among the declared values of column {quote(attribute.name)}")
    cells.codes = np.array([places.get(cell, len(places)) for cell in cells.spellings], np.int32)[cells.codes]
    cells.spellings, cells.marks = [*places, "" if "?" in places else "?"], MISSING - places.keys()
    cells.arity, cells.kind, cells.literal = len(places), CATEGORY, True


def _cells(line: str) -> list[str]:
    if "," in line and "'" not in line and '"' not in line:
        return list(map(str.strip, line.split(",")))
    cells = _CELL.findall(f",{line}") if "," in line else re.findall(rf"{_QUOTED}|\S+", line)
    return [_unquoted(cell.strip()) for cell in cells]


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] in "'\"":
        return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), cell[1:-1])
    return cell
