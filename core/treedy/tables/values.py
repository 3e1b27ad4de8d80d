"""What a column's cells mean: which are gaps, which are numbers, and what kind of variable they make."""

import math
import re
import unicodedata
from dataclasses import replace
from functools import cached_property

import numpy as np

from treedy.errors import quote
from treedy.runtime.jit import Floats
from treedy.runtime.options import option
from treedy.tables import kinds
from treedy.tables.cells import Cells, Grid
from treedy.tables.column import GAP_LABEL, Column, Rows, number_label, number_labels
from treedy.tables.kinds import AS_ASKED, CATEGORY, INDEX, MAX_VALUES, MEASUREMENT, MOST_CODES, UNUSABLE, Guess
from treedy.text.numbers import evident_mark, plain_number
from treedy.text.scanning import NUMBER

_PADDED = re.compile(r"[-+]?0\d+")
_CODE = re.compile(r"\d+-?[A-Za-z]|[A-Za-z]-?[\d.]+")
_LIMIT = re.compile(r"[<>≤≥]=? ?-?[\d.,]+")  # Such as <0.5, for an amount too small to measure.
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")  # Negative numbers.
_TRUTHS = {"False": 0.0, "True": 1.0, "FALSE": 0.0, "TRUE": 1.0, "false": 0.0, "true": 1.0}
_UNITS = "%$€£¥"


class Values:
    """Arrays by spelling have one more entry at the end, which the code NUMBER finds."""

    def __init__(self, name: str, cells: Cells, grid: Grid, decimal: str) -> None:
        self.name, self.cells, self._grid = name, cells, grid
        marks = cells.marks - {"*"} if "**" in cells.spellings else cells.marks  # As in a rating.
        self._is_mark = np.array([*(spelling in marks for spelling in cells.spellings), False])
        self._number_of = np.array([*_numbers(cells.spellings, marks, decimal), math.nan])
        self._counts = np.roll(np.bincount(cells.codes + 1, minlength=len(self._is_mark)), -1)
        self._is_used = (self._counts > 0) & ~self._is_mark
        self._is_word = self._is_used & np.isnan(self._number_of)
        self._is_word[NUMBER] = False

    @cached_property
    def numbers(self) -> Floats:
        """By row; NaN for a gap or a word."""
        spelt = self._number_of[self.cells.codes]
        return spelt if self.cells.numbers is None else np.where(self.cells.codes == NUMBER, self.cells.numbers, spelt)

    @cached_property
    def distinct(self) -> Floats:
        numbers = np.sort(self._number_of[self._is_used] if self.cells.numbers is None else self.numbers)
        numbers = numbers[: np.searchsorted(numbers, np.nan)]
        return numbers[np.diff(numbers, prepend=-np.inf) > 0]

    def spelling(self, row: int) -> str:
        code = self.cells.codes[row]
        return number_label(float(self.numbers[row])) if code == NUMBER else str(self.cells.spellings[code])

    def _spellings(self, chosen: Rows) -> list[str]:
        return [self.cells.spellings[code] for code in np.flatnonzero(chosen[:NUMBER]).tolist()]

    @cached_property
    def _is_padded(self) -> bool:
        return any(map(_PADDED.fullmatch, self._spellings(self._is_used))) and not np.any(self.distinct % 1)

    @cached_property
    def _are_labels(self) -> bool:
        """Whether values are told apart by their spelling. In a column of numbers, 1 and 1.0 are one value."""
        if self.cells.literal or self._is_word.any():
            return True
        return self.cells.numbers is None and self._is_padded and len(self.distinct) < self._is_used.sum() <= MAX_VALUES

    def _first_word(self) -> str:
        row = int(self._is_word[self.cells.codes].argmax())
        return f"{quote(self.spelling(row))} {self._grid.place(row)}"

    def occurs_once(self, row: int) -> bool:
        """Whether no other row has this row's cell."""
        return bool(self._counts[self.cells.codes[row]] == 1)

    def guess(self, asked: str | None, observations: float) -> Guess:
        cells = self.cells
        if not self._is_used.any():
            return Guess(INDEX, "it has no values")
        if asked:
            return Guess(asked, AS_ASKED)
        if cells.kind == CATEGORY or cells.arity:
            return Guess(CATEGORY, "declared")
        if self._are_labels:
            return self._guess_with_words(observations)
        name = self.name if cells.name is None else cells.name
        if unused := kinds.of_row_numbers(name, self.numbers, self.distinct, observations):
            return unused
        if cells.kind == MEASUREMENT and len(self.distinct) > 2:
            return Guess(MEASUREMENT, "declared")
        guess = kinds.of_numbers(self.name, self.distinct, observations)
        if guess.kind == MEASUREMENT and self._is_padded:
            doubt = f"has leading zeros; if its numbers are codes, say {option('categories', [self.name])}"
            return guess._replace(doubt=doubt)
        return guess

    def _guess_with_words(self, observations: float) -> Guess:
        words, numbers = self._spellings(self._is_word), self.distinct
        mostly_numbers = 2 * self._counts[self._is_word].sum() < self._counts[self._is_used].sum()
        if words and mostly_numbers and not self.cells.literal and len(numbers) > max(kinds.FEW_VALUES, len(words)):
            if len(numbers) > MOST_CODES and all(map(_CODE.fullmatch, words)):
                return Guess(UNUSABLE, f"it looks like an identifier, with {self._first_word()} among numbers")
            if (guess := kinds.of_numbers(self.name, numbers, observations)).kind == MEASUREMENT:
                return guess  # Its words stand for values that are not known.
        every = self._spellings(self._is_used)
        every += map(number_label, numbers[: MAX_VALUES + 1].tolist()) if self.cells.numbers is not None else []
        guess = kinds.of_words(self.name if self.cells.name is None else self.cells.name, every, observations)
        if guess.kind == CATEGORY and len(numbers) > kinds.FEW_VALUES and words and all(map(_LIMIT.fullmatch, words)):
            doubt = f"is taken as {len(every)} categories, for {quote(words[0])}; put a number in place of that limit"
            return guess._replace(doubt=doubt)
        return guess

    def gaps(self, kind: str) -> Rows:
        """In a measurement, a word is a gap too."""
        is_gap = (self._is_mark | self._is_word if kind == MEASUREMENT else self._is_mark) & (self._counts > 0)
        return is_gap[self.cells.codes] if is_gap.any() else np.zeros(len(self.cells.codes), np.bool_)

    def column(self, guess: Guess, rows: Rows | slice) -> Column:
        """The variable, on some of the rows."""
        if guess.kind == CATEGORY and self._are_labels:
            column = self._of_labels(rows)
        elif self.cells.numbers is None:
            column = self._of_spelt_numbers(rows)
        else:
            column = self._of_numbers(rows)
        self._check_arity(column)
        arity = self.cells.arity + bool(column.gaps) if self.cells.arity and guess.kind == CATEGORY else None
        column = replace(column, labels=column.labels + self._unseen_labels(column)) if arity else column
        return replace(column, declared=arity, kind=guess.kind, reason=guess.reason, doubt=guess.doubt or column.doubt)

    def _unseen_labels(self, column: Column) -> tuple[str, ...]:
        """Those of a declared category's values that no row has."""
        cells, seen = self.cells, set(column.labels)
        declared = cells.spellings if cells.kind == CATEGORY else map(str, range(min(cells.arity, 2 * MAX_VALUES)))
        unseen = [label for label in declared if label not in seen and label not in cells.marks]
        return tuple(unseen[: cells.arity + bool(column.gaps) - column.seen]) if seen else ()

    def _of_numbers(self, rows: Rows | slice) -> Column:
        values = self.numbers[rows]
        gaps = int(np.isnan(values).sum())
        numbers = np.append(self.distinct, [np.nan] * bool(gaps)) if isinstance(rows, slice) else np.unique(values)
        if len(numbers) > MAX_VALUES:
            return Column(self.name, np.arange(len(values), dtype=np.int32), len(numbers), None, values, gaps=gaps)
        codes = np.searchsorted(numbers, values).astype(np.int32)
        return Column(self.name, codes, len(numbers), None, numbers, labels=number_labels(numbers), gaps=gaps)

    def _of_spelt_numbers(self, rows: Rows | slice) -> Column:
        codes, counts = self._on(rows)
        numbers = np.unique(self._number_of[counts > 0])
        codes = np.searchsorted(numbers, self._number_of).astype(np.int32)[codes]
        gaps = int(counts[np.isnan(self._number_of)].sum())
        return Column(self.name, codes, len(numbers), None, numbers, labels=number_labels(numbers), gaps=gaps)

    def _of_labels(self, rows: Rows | slice) -> Column:
        if self.cells.numbers is not None:
            return self._spelt_out()._of_labels(rows)
        codes, counts = self._on(rows)
        used, spellings = np.flatnonzero((counts > 0) & ~self._is_mark).tolist(), self.cells.spellings
        if self.cells.kind != CATEGORY:  # Declared values keep their order.
            used.sort(key=spellings.__getitem__)
        code_of, gaps = np.full(len(counts), len(used), np.int32), int(counts[self._is_mark].sum())
        code_of[used] = np.arange(len(used))
        labels = (*map(spellings.__getitem__, used), *[GAP_LABEL] * bool(gaps))
        has_words = self._is_word.any()
        numbers = None if has_words else np.append(self._number_of[used], [np.nan] * bool(gaps))
        if _TRUTHS.keys() >= set(labels):
            numbers = np.array([_TRUTHS[label] for label in labels])
        non_number, doubt = (self._first_word(), self._doubt(counts > 0)) if has_words else ("", "")
        return Column(
            self.name, code_of[codes], len(labels), None, numbers, non_number, doubt, labels=labels, gaps=gaps
        )

    def _spelt_out(self) -> "Values":
        codes = self.cells.codes
        codes = np.where(codes == NUMBER, len(self.cells.spellings) + self.distinct.searchsorted(self.numbers), codes)
        spellings = [*self.cells.spellings, *map(number_label, self.distinct.tolist())]
        merged, code_of = np.unique(np.array(spellings, object), return_inverse=True)
        cells = replace(self.cells, codes=code_of.astype(np.int32)[codes], spellings=merged.tolist(), numbers=None)
        return Values(self.name, cells, self._grid, ".")

    def _on(self, rows: Rows | slice) -> tuple[np.ndarray, np.ndarray]:
        """The codes of some rows, and how often each occurs there."""
        codes = self.cells.codes[rows]
        return codes, self._counts if isinstance(rows, slice) else np.bincount(codes, minlength=len(self._counts))

    def _doubt(self, kept: Rows) -> str:
        """A lone word among numbers, which may mean a gap, or two values that a reader would take for one."""
        words = self._spellings(self._is_word & kept)
        if len(words) == 1 == self._is_word.sum() and self._is_used.sum() > 2:
            return f"has {quote(words[0])} among numbers, and it is taken as one more category"
        seen: dict[str, str] = {}
        for word in words:
            if (first := seen.setdefault(unicodedata.normalize("NFKC", word).casefold(), word)) != word:
                return f"has {quote(first)} and {quote(word)} as different values"
        return ""

    def _check_arity(self, column: Column) -> None:
        arity, count = self.cells.arity, column.seen - bool(column.gaps)
        if arity and count > arity:
            rarest = np.where(self._is_used, self._counts, len(self.cells.codes) + 1).argmin()
            row = int((self.cells.codes == rarest).argmax())
            cause = f"column {quote(self.name)} has the arity {arity}, but {count} values"
            advice = f"if there is no arity line, say {option('arities', False)}"
            raise self._grid.error(row, f"{cause}, such as {quote(self.spelling(row))}; {advice}")


def _numbers(spellings: list[str], gaps: frozenset[str], decimal: str) -> list[float]:
    """NaN for what is no number. A percent sign or a currency's, if every cell has it, is only the unit."""
    filled = [spelling for spelling in spellings if spelling not in gaps]
    unit = next((unit for unit in _UNITS if filled and all(unit in spelling for spelling in filled)), None)
    if unit:
        spellings = [spelling.replace(unit, "", 1).strip() for spelling in spellings]
        decimal = evident_mark(spellings) or decimal
    return [_number(spelling, decimal) for spelling in spellings]


def _number(spelling: str, decimal: str) -> float:
    if spelling.endswith((")", "-")) and (negative := _ACCOUNTING.fullmatch(spelling)):
        spelling = f"-{negative[1] or negative[2]}"
    number = float(plain_number(spelling, decimal) or "nan")
    return number if math.isfinite(number) else math.nan
