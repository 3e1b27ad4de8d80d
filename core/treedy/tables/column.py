"""One variable of a table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.runtime.jit import Floats
from treedy.tables import kinds
from treedy.tables.kinds import CATEGORY, MAX_VALUES

Codes = NDArray[np.int32]
Rows = NDArray[np.bool_]
GAP_LABEL = "(missing)"


@dataclass(frozen=True)
class Column:
    name: str
    codes: Codes  # Each row's value, as a number from 0. Past MAX_VALUES numbers, each row has a code of its own.
    seen: int  # How many different values there are.
    declared: int | None  # How many the file says there can be.
    numbers: Floats | None  # The value behind each code, if all are numbers. NaN is a gap.
    non_number: str = ""  # Otherwise the first that is not, and where it stands.
    doubt: str = ""  # What may be a mistake in it.
    kind: str = CATEGORY
    reason: str = ""  # For its kind.
    labels: tuple[str, ...] = ()  # Of each code, then of declared values that no row has. Many numbers have none.
    gaps: int = 0  # How many rows have no value. Together they count as one value.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "kind" in state:
            return
        # Release 1.0.0 kept neither kinds nor labels.
        guess = kinds.Guess(CATEGORY, "declared" if self.declared else "text")
        if self.numbers is not None and not self.declared:
            guess = kinds.of_numbers(self.name, np.sort(self.numbers), len(self.codes))
        labels = number_labels(np.arange(self.seen, dtype=float) if self.numbers is None else self.numbers)
        vars(self).update(kind=guess.kind, reason=guess.reason, labels=labels)

    @property
    def arity(self) -> int:
        return self.declared or self.seen

    @property
    def values(self) -> Floats:
        """Each row's number."""
        assert self.numbers is not None
        return self.numbers[self.codes]

    @property
    def fractional(self) -> bool:
        return self.declared is None and self.numbers is not None and bool(np.any(self.numbers % 1 > 0))


def number_labels(numbers: Floats) -> tuple[str, ...]:
    return tuple(map(number_label, numbers.tolist())) if len(numbers) <= MAX_VALUES else ()


def number_label(number: float) -> str:
    return GAP_LABEL if number != number else repr(number + 0.0).removesuffix(".0")


def binned(column: Column, bins: int, weights: Floats | None) -> Column:
    """A measurement as a category: up to `bins` ranges of about equal weight. Equal values share a range."""
    values = column.values
    present = ~np.isnan(values)
    distinct, ranks = np.unique(values[present], return_inverse=True)
    masses = np.bincount(ranks, None if weights is None else weights[present])
    places = (np.cumsum(masses) - masses / 2) / masses.sum()  # By its middle, so that a heavy tie leaves other bins.
    groups = np.arange(len(distinct)) if len(distinct) <= bins else (places * bins).astype(np.int64)
    _, firsts, bin_of = np.unique(groups, return_index=True, return_inverse=True)
    ranges = zip(distinct[firsts].tolist(), distinct[np.append(firsts[1:], len(distinct)) - 1].tolist(), strict=True)
    labels = [" to ".join(dict.fromkeys(map(number_label, ends))) for ends in ranges] + [GAP_LABEL] * bool(column.gaps)
    codes = np.full(len(values), len(firsts), np.int32)
    codes[present] = bin_of[ranks]
    reason = f"a measurement, cut into {len(firsts)} bins"
    changes: dict[str, Any] = {"numbers": None, "non_number": reason, "declared": None, "labels": tuple(labels)}
    return replace(column, codes=codes, seen=len(labels), kind=CATEGORY, reason=reason, **changes)
