"""CSV with a `set` column and a `weight` or `log_weight` column. A `child` column makes it a network."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from treedy.collection.collection import Collection
from treedy.errors import InvalidInputError
from treedy.formats.collections.listing import Listing, logs_of, rows_of, short_weight
from treedy.formats.collections.set_cells import all_members, child_in, has_separator, members_in
from treedy.index.sets import log_weight_of
from treedy.network import Network
from treedy.text import delimited
from treedy.text.decoding import Text
from treedy.text.numbers import decimal_mark, evident_mark, is_number, is_total, may_underflow, number_in

_TITLE_LINES = 100
_ITEMSETS = {"itemsets": "set", "support": "weight"}
_PLAIN_NUMBERS = re.compile(r"[-+0-9.eE\n]*")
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
                if "itemsets" in names and "support" in names:  # As mlxtend writes frequent sets.
                    names = [_ITEMSETS.get(name, name) for name in names]
                if "set" in names and ("weight" in names or "log_weight" in names):
                    return Header(number, delimiter, delimited.trimmed(names))
    return None


class _Style(NamedTuple):
    """What holds for a whole file, though its last row may be the first to show it."""

    listed: bool  # Whether marks, and not spaces, separate the elements in a cell.
    decimal: str | None


def read(text: Text, decimal: str | None) -> Collection | Network:
    header = find_header(text)
    if header is None:
        raise text.error(1, "expected a header with a set column and a weight or log_weight column")
    for name in ("set", "weight", "log_weight", "child"):
        if header.names.count(name) > 1:
            raise text.error(header.line, f"there are two {name} columns")
    reader = _Reader(text, header, _Style(False, decimal))
    while not reader.read():
        reader = _Reader(Text(reader.text.source.again()), header, reader.style)
    return reader.finish()


class _Reader:
    def __init__(self, text: Text, header: Header, style: _Style) -> None:
        self.text, self.style, self._header, self._listing = text, style, header, Listing(text.source)
        self._usual_mark = decimal_mark((), header.delimiter)
        self._doubtful = list[str]()  # A weight that would be another number with the other decimal mark.
        self._count, self._sum, self._last = 0, 0.0, (0, "", 0.0)  # For a row of totals.

    @property
    def _decimal(self) -> str:
        return self.style.decimal or self._usual_mark

    def read(self) -> bool:
        """False if a row shows that earlier ones were read in the wrong style."""
        for batch in delimited.batches(self.text, self._header.delimiter, self._header.line):
            lines, columns = self._columns(batch)
            if not lines:
                continue
            before = self.style.listed, self._decimal
            self._note_style(columns)
            if self._count and before != (self.style.listed, self._decimal):
                return False
            numbers = self._add_at_once(columns) or [self._add(*each) for each in _rows_in(lines, columns)]
            self._count, self._sum = self._count + len(lines), self._sum + sum(numbers)
            self._last = lines[-1], columns["set"][-1], numbers[-1]
        return True

    def finish(self) -> Collection | Network:
        if not self.style.decimal:
            with self.text.at(None):
                decimal_mark(self._doubtful, self._header.delimiter)
        line, cell, last = self._last
        if self._count > 2 and is_total(cell) and math.isclose(self._sum - last, last, rel_tol=1e-3):
            raise self.text.error(line, "this row looks like a total; remove it, or put the set in braces")
        return self._listing.finish()

    def _columns(self, batch: list[delimited.Row]) -> tuple[Sequence[int], dict[str, list[str]]]:
        names = self._header.names
        if batch and {len(cells) for _, cells in batch} == {len(names)}:
            lines, rows = zip(*batch, strict=True)
            columns = [list(map(str.strip, cells)) for cells in zip(*rows, strict=True)]
            if all(columns[names.index("weight" if "weight" in names else "log_weight")]):  # So no row is blank.
                return lines, dict(zip(names, columns, strict=True))
        stripped = ((line, delimited.trimmed(list(map(str.strip, cells)))) for line, cells in batch)
        filled = [(line, cells) for line, cells in stripped if cells and not (len(cells) == 1 and cells[0][0] == "#")]
        fitted = [_fitted(self.text, self._header, *row) for row in filled]
        return [line for line, _ in filled], {name: [cells[at] for cells in fitted] for at, name in enumerate(names)}

    def _note_style(self, columns: dict[str, list[str]]) -> None:
        if not self.style.listed and re.search(r"[,;|]", "".join(columns["set"])):
            listed = any(map(has_separator, columns["set"]))
            self.style = self.style._replace(listed=listed)
        if not self.style.decimal:
            weights = [cell for name in ("weight", "log_weight") for cell in columns.get(name, ())]
            self.style = self.style._replace(decimal=evident_mark(weights))
            other = "." if self._usual_mark == "," else ","
            self._doubtful = self._doubtful or [cell for cell in weights if other in cell and is_number(cell)][:1]

    def _add_at_once(self, columns: dict[str, list[str]]) -> list[float] | None:
        """Add rows with plain numbers and return those, or add none."""
        is_log, children = "weight" not in columns, columns.get("child", [])
        cells = "\n".join(columns["log_weight" if is_log else "weight"])
        cells = cells.replace(".", "!").replace(",", ".") if self._decimal == "," else cells
        needs_care = not is_log and (any(columns.get("log_weight", ())) or may_underflow(cells))
        if needs_care or not _PLAIN_NUMBERS.fullmatch(cells):
            return None
        try:
            numbers = list(map(float, cells.split("\n")))
            sets = all_members(columns["set"], listed=self.style.listed)
            children = list(map({cell: child_in(cell) for cell in set(children)}.__getitem__, children))
        except ValueError:
            return None
        log_weights = np.array(numbers) if is_log else logs_of(numbers)
        return numbers if len(numbers) == len(sets) and self._listing.add_many(sets, log_weights, children) else None

    def _add(self, line: int, row: dict[str, str]) -> float:
        try:
            is_log = "weight" not in row or bool(row.get("log_weight"))
            if is_log and row.get("weight"):
                raise InvalidInputError("expected a weight or a log_weight, found both")
            column = "log_weight" if is_log else "weight"
            number = number_in(row[column], f"a {column}", self._decimal, is_log=is_log)
            log_weight, members = log_weight_of(number, is_log=is_log), members_in(row["set"], listed=self.style.listed)
            self._listing.add(members, log_weight, child_in(row["child"]) if "child" in row else None)
        except InvalidInputError as error:
            raise self.text.source.blamed(line, error) from None
        return number


def _rows_in(lines: Sequence[int], columns: dict[str, list[str]]) -> Iterator[tuple[int, dict[str, str]]]:
    return ((line, {name: cells[at] for name, cells in columns.items()}) for at, line in enumerate(lines))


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
