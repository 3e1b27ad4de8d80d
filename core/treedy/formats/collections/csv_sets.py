"""CSV with a `set` column and a `weight` or `log_weight` column. A `child` column makes it a network."""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from treedy.collection.collection import Collection
from treedy.errors import InvalidInputError, quote
from treedy.formats.collections.listing import Listing, rows_of, short_weight
from treedy.index.sets import log_weight_of
from treedy.network import Network
from treedy.text import delimited
from treedy.text.decoding import Text
from treedy.text.numbers import decimal_mark, number_in, plain_number

_TITLE_LINES = 100
_QUOTED = r""""(?:[^"\\]|\\.)*+"|'[^']*+'"""
_LISTED = re.compile(rf"\s*+({_QUOTED})\s*(?=[,;|]|$)|([^,;|]+)", re.DOTALL)
_SPACED = re.compile(rf"({_QUOTED})(?![^\s}}\])])|(\S+)", re.DOTALL)
_WHOLE_QUOTED = re.compile(rf"(?<![^\s,;|{{\[(])(?:{_QUOTED})(?![^\s,;|}}\])])")  # An apostrophe opens nothing.
_BRACKETED = re.compile(r"""\{(.*)\}|\[(.*)\]|\(([^()]*)\)|c?\((['"].*)\)|∅()""", re.DOTALL)
_PYTHON_SET = re.compile(r"(?:frozen)?set\((|[{\[].*)\)", re.DOTALL)
# A name that needs no quotes. One that starts like a formula gets them, so that spreadsheets leave it alone.
_PLAIN = re.compile(r"""(?![\s\[(=+\-@∅])[^\0-\x1f,;|{}"']+(?<!\s)""")


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def find_header(text: Text) -> Header | None:
    """The first line that names a `set` column and a weight column. Whatever is above it is a title."""
    for number, line in enumerate(text.head.split("\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        if "set" in line.lower() and len(line) < 10_000:
            for delimiter in delimited.DELIMITERS:
                cells = delimited.split(re.sub(r"^\s*# +(?=\w)", "", line), delimiter)
                names = [re.sub(r"[ -]", "_", cell.lower()) for cell in cells]
                if "set" in names and ("weight" in names or "log_weight" in names):
                    return Header(number, delimiter, delimited.trimmed(names))
    return None


def read(text: Text, decimal: str | None) -> Collection | Network:
    header = find_header(text)
    if header is None:
        raise text.error(1, "expected a header with a set column and a weight or log_weight column")
    for name in ("set", "weight", "log_weight", "child"):
        if header.names.count(name) > 1:
            raise text.error(header.line, f"there are two {name} columns")
    rows = [
        (line, dict(zip(header.names, _fitted(text, header, line, cells), strict=True)))
        for line, cells in delimited.rows(text, header.delimiter, header.line)
        if not (cells[0].startswith("#") and len(delimited.trimmed(cells)) == 1)
    ]
    pattern = _LISTED if any(re.search(r"[,;|]", _WHOLE_QUOTED.sub("", row["set"])) for _, row in rows) else _SPACED
    with text.at(None):
        weights = (row.get(column, "") for _, row in rows for column in ("weight", "log_weight"))
        decimal = decimal or decimal_mark(weights, header.delimiter)
    _refuse_total_row(text, rows, decimal)
    listing = Listing(text.source)
    for done, (line, row) in enumerate(rows):
        try:
            is_log = "weight" not in row or bool(row.get("log_weight"))
            if is_log and row.get("weight"):
                raise InvalidInputError("expected a weight or a log_weight, found both")
            column = "log_weight" if is_log else "weight"
            log_weight = log_weight_of(number_in(row[column], f"a {column}", decimal, is_log=is_log), is_log=is_log)
            listing.add(_members(row["set"], pattern), log_weight, _child(row["child"]) if "child" in row else None)
        except InvalidInputError as error:
            raise text.source.blamed(line, error) from None
        if done % 2**14 == 0:
            text.source.progress("Parsing sets", done, len(rows))
    return listing.finish()


def _refuse_total_row(text: Text, rows: list[tuple[int, dict[str, str]]], decimal: str) -> None:
    """A spreadsheet's last row may be the sum of the others. It would pass for a set."""
    if len(rows) > 2 and re.fullmatch(r"(grand )?(total|sum):?", rows[-1][1]["set"], re.IGNORECASE):
        cells = (row.get("weight") or row.get("log_weight", "") for _, row in rows)
        *others, last = (float(plain_number(cell, decimal) or "nan") for cell in cells)
        if math.isclose(sum(others), last, rel_tol=1e-3):
            raise text.error(rows[-1][0], "this row looks like a total; remove it, or put the set in braces")


def _fitted(text: Text, header: Header, line: int, cells: list[str]) -> list[str]:
    """A cell for each column. An unquoted set may spill over several, if its extent is still clear."""
    cells, first = delimited.trimmed(cells), header.names.index("set")
    end = first + 1 + len(cells) - len(header.names)
    if end > first + 1 or (header.delimiter == " " and end == first):
        if header.delimiter != " " and not (cells[first].startswith("{") and cells[end - 1].endswith("}")):
            advice = f"quote a cell that holds a {header.delimiter!r}"
            raise text.error(line, f"expected {len(header.names)} cells, found {len(cells)}; {advice}")
        cells[first:end] = [(" " if header.delimiter == "\t" else header.delimiter).join(cells[first:end])]
    return cells + [""] * (len(header.names) - len(cells))


def _members(cell: str, pattern: re.Pattern[str]) -> list[str]:
    if wrapped := _PYTHON_SET.fullmatch(cell):
        cell = wrapped[1]
    if bracketed := _BRACKETED.fullmatch(cell):
        cell = bracketed[bracketed.lastindex or 0]
    elif cell.startswith("{") or cell.endswith("}"):
        raise InvalidInputError(f"the braces in {quote(cell)} do not match")
    found = pattern.findall(cell)
    return [_unquoted(quoted) if quoted else bare.strip() for quoted, bare in found if quoted or bare.strip()]


def _child(cell: str) -> str:
    if not cell:
        raise InvalidInputError("expected a child, found an empty cell")
    return _unquoted(cell) if re.fullmatch(_QUOTED, cell) else cell


def _unquoted(quoted: str) -> str:
    with contextlib.suppress(ValueError):
        return str(json.loads(quoted))
    return quoted[1:-1]


def write(loaded: Collection | Network) -> Iterator[bytes]:
    """Plain weights if all are short decimals, else log weights."""
    is_log = not all(short_weight(log_weight) for _, _, log_weight in rows_of(loaded))
    has_commas = any(len(members) > 1 for _, members, _ in rows_of(loaded))  # Else spaces would separate elements.

    def spell(name: str) -> str:
        plain = _PLAIN.fullmatch(name) and (has_commas or len(name.split()) == 1)
        return name if plain else json.dumps(name, ensure_ascii=False).replace('"', '""')

    spelt = {name: spell(name) for name in loaded._engine.ground.names}
    yield f"{'child,' * isinstance(loaded, Network)}set,{'log_' * is_log}weight\n".encode()
    for child, members, log_weight in rows_of(loaded):
        owner = "" if child is None else f'"{spelt[child]}",'
        weight = repr(log_weight) if is_log else short_weight(log_weight)
        yield f'{owner}"{{{", ".join(map(spelt.__getitem__, members))}}}",{weight}\n'.encode()
