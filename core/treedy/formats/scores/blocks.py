"""What jkl and pss files share: a block of scored parent sets for each variable."""

import re
from array import array
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from treedy.errors import InvalidFileError, quote, suggestion
from treedy.formats.scores import score_lines
from treedy.formats.scores.score_lines import Names, Parsed
from treedy.index.engine import BuiltTree, Engine, build_tree
from treedy.index.ground import Ground, check_new_name
from treedy.index.sets import Sets, check_size, first_occurrences, log_weight_of, packed, renumbered
from treedy.network import Network
from treedy.runtime.limits import MAX_ELEMENTS
from treedy.text.decoding import Text
from treedy.text.numbers import number_in

_TOKEN = re.compile(r"[^\0- ]+")


class BlockReader:
    """Reads a score file. The format's own module interprets the lines that `next_line` hands it."""

    def __init__(self, text: Text, *, counted: bool) -> None:
        self._text, self._counted, self._chunks = text, counted, text.chunks()
        self._chunk, self._position, self._next_line = b"", 0, 1
        self.line = 0  # The number of the line last read.
        self._numbers: dict[str, int] = {}  # Names are numbered as they first appear, which may be as a parent.
        self._first_lines: list[int] = []
        slots, starts = np.zeros(2**score_lines.SLOT_BITS, np.uint32), np.zeros(MAX_ELEMENTS + 1, np.int64)
        self._names = Names(slots, np.empty(0, np.uint8), starts, np.zeros(MAX_ELEMENTS, np.int64))
        self._parsed = _room(0)
        self._blocks: dict[str, Sets] = {}
        self.child: str | None = None
        self._open = _empty_block()

    @property
    def set_count(self) -> int:
        """In the open block."""
        return len(self._open[0])

    def error(self, cause: str) -> InvalidFileError:
        return self._text.error(self.line or None, cause)

    def next_line(self, most_sets: int = 0) -> list[str] | None:
        """Add ordinary lines to the open block until it has `most_sets`, then return the next line's tokens."""
        while self._position < len(self._chunk) or self._next_chunk():
            child, room = self._numbers.get(self.child or "", -1), max(most_sets - self.set_count, 0)
            text = np.frombuffer(self._chunk, np.uint8)
            self._position, self._next_line, sets, members = score_lines.read_sets(
                text, self._position, self._next_line, room, self._counted, child, self._names, self._parsed
            )
            if sets:
                fields: list[Any] = list(self._parsed)
                for kept, parsed, count in zip(self._open, fields, (sets, sets, sets, members), strict=True):
                    kept.frombytes(parsed[:count].tobytes())
                self.line = int(self._parsed.lines[sets - 1])
            if self._position < len(self._chunk):
                start, self._position = self._position, self._chunk.index(b"\n", self._position) + 1
                self.line, self._next_line = self._next_line, self._next_line + 1
                if tokens := _TOKEN.findall(self._chunk[start : self._position].decode()):
                    return tokens
        return None

    def _next_chunk(self) -> bool:
        with self._text.at(self.line):
            check_size(self.set_count, 1)
        self._text.source.require(16 * self.set_count + 2 * len(self._open[-1]))
        self._chunk, self._position = next(self._chunks, b""), 0
        if len(self._parsed.scores) <= len(self._chunk) // 2:  # A set or a member takes at least two bytes.
            self._parsed = _room(len(self._chunk))
        return bool(self._chunk)

    def number_of(self, name: str) -> int:
        if name not in self._numbers:
            number, token = len(self._numbers), np.frombuffer(f"{name}\n".encode(), np.uint8)
            with self._text.at(self.line):
                check_new_name(name, number)
            start = self._names.starts[number]
            end = self._names.starts[number + 1] = start + len(token) - 1
            if end > len(self._names.text):
                self._names = self._names._replace(text=np.resize(self._names.text, 2 * end))
            self._names.text[start:end] = token[:-1]
            score_lines.enter_name(self._names, number, token, 0)
            self._numbers[name] = number
            self._first_lines.append(self.line)
        return self._numbers[name]

    def open_block(self, child: str) -> None:
        self._close_block()
        if child in self._blocks:
            raise self.error(f"the variable {quote(child)} has a second block")
        self.number_of(child)
        self.child = child

    def add_set(self, score: str, parents: list[str]) -> None:
        """Add a set that the kernel passed over."""
        with self._text.at(self.line):
            log_weight = log_weight_of(number_in(score, "a score", None, is_log=True), is_log=True)
        if self.child in parents:
            raise self.error(f"the variable {quote(self.child)} is listed as its own parent")
        members = [self.number_of(parent) for parent in parents]
        if len(set(members)) < len(members):
            raise self.error(f"a parent is listed twice in {quote(' '.join(parents))}")
        fields: list[list[Any]] = [[log_weight], [len(members)], [self.line], members]
        for kept, values in zip(self._open, fields, strict=True):
            kept.extend(values)

    def _close_block(self) -> None:
        if self.child is None:
            return
        scores, sizes, lines, members = (np.frombuffer(kept, kept.typecode) for kept in self._open)
        self._open = _empty_block()
        with self._text.at(self.line):
            sets = packed(members, sizes, scores, self._text.source.reserve)
        del members, sizes
        if (firsts := first_occurrences(sets.masks)) is not None:
            row = int(np.argmax(firsts != np.arange(len(firsts))))
            cause = f"this parent set of {quote(self.child)} is repeated: it is also on line {lines[firsts[row]]}"
            raise self._text.error(int(lines[row]), cause)
        self._blocks[self.child] = sets

    def finish(self, scoring: Mapping[str, Any]) -> Network:
        self._close_block()
        if not self._blocks:
            raise self.error("expected at least one variable")
        for name, number in self._numbers.items():
            if name not in self._blocks:
                cause = f"unknown parent {quote(name)}: no variable has that name{suggestion(name, self._blocks)}"
                raise self._text.error(self._first_lines[number], cause)
        ground = Ground(self._blocks)
        return Network(Engine.join(ground, self._trees(ground)), scoring)

    def _trees(self, ground: Ground) -> Iterator[BuiltTree]:
        positions = np.array([ground.position[name] for name in self._numbers])
        for done, name in enumerate(ground.names):
            self._text.source.progress("Building trees", done, len(ground.names))
            sets = self._blocks.pop(name)
            # Renumbering here, and not in `build_tree`, frees the old masks first.
            sets = renumbered(sets._replace(elements=positions[sets.elements]), len(ground.names))
            yield build_tree(ground, sets)


def _empty_block() -> tuple["array[Any]", ...]:
    """The fields of `Parsed`, as arrays that can grow."""
    return array("d"), array("H"), array("I"), array("H")


def _room(size: int) -> Parsed:
    return Parsed(np.empty(size), np.empty(size, np.uint16), np.empty(size, np.uint32), np.empty(size, np.uint16))
