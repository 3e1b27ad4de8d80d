"""From a reader's cells to a table's variables, by the options that all sources share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treedy.errors import InvalidInputError, UnknownElementError, listed, quote, suggestion
from treedy.index.ground import Element, Ground, element_names
from treedy.runtime.arguments import checked_choice, checked_integer
from treedy.runtime.jit import Floats
from treedy.runtime.options import option
from treedy.tables import design, gaps, kinds, summaries
from treedy.tables.cells import Grid
from treedy.tables.column import Column, Rows, binned
from treedy.tables.kinds import CATEGORY, INDEX, MAX_VALUES, MEASUREMENT, UNUSABLE, Guess
from treedy.tables.values import Values
from treedy.text.numbers import decimal_mark

Names = Iterable[Element] | Element


class LeftOut(NamedTuple):
    name: str
    reason: str
    warning: str = ""  # If it may have been meant as a variable.


class Contents(NamedTuple):
    columns: list[Column]
    notes: list[str]
    weights: Floats | None
    targets: dict[int, Rows]  # By position: the rows in which that variable was set.
    left_out: list[LeftOut]


@dataclass(frozen=True)
class Choices:
    missing: str = "refuse"
    drop: Names = ()
    categories: Names = ()
    measurements: Names = ()
    bins: int | None = None
    weights: Element | None = None
    interventions: Element | None = None

    def __post_init__(self) -> None:
        checked_choice("missing", self.missing, gaps.RULES)
        if self.bins is not None:
            checked_integer("bins", self.bins, 2, MAX_VALUES - 1)

    def roles(self, names: list[str]) -> dict[str, str]:
        """For each column that an option names, that option's keyword."""
        roles: dict[str, str] = {}
        for keyword in ("drop", "categories", "measurements", "weights", "interventions"):
            for name in _named(keyword, getattr(self, keyword)):
                if name not in names:
                    hint = suggestion(name, names) or f"; the columns are {listed(map(quote, names))}"
                    raise UnknownElementError(f"{option(keyword)} names the unknown column {quote(name)}{hint}")
                earlier = roles.setdefault(name, keyword)
                if earlier == "drop" and keyword in ("weights", "interventions"):  # Such a column is left out anyway.
                    roles[name] = keyword
                elif earlier not in (keyword, "drop"):
                    raise InvalidInputError(f"column {quote(name)} is in both {option(earlier)} and {option(keyword)}")
        return roles


def _named(keyword: str, given: Names | None) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str | int | np.integer):
        return element_names([given], option(keyword))
    if keyword in ("weights", "interventions"):
        raise InvalidInputError(f"{option(keyword)} must name one column, not be a {type(given).__name__}")
    return element_names(given, option(keyword))


def interpreted(grid: Grid, choices: Choices, *, keep_all: bool = False) -> Contents:
    """With `keep_all`, no column is left out by a guess."""
    if not grid.columns or not len(grid.columns[0].codes):
        raise InvalidInputError(f"the table has no {'rows' if grid.columns else 'columns'}")
    names = _names(grid)
    roles = choices.roles(names)
    found = _values(grid, names, roles)
    if not keep_all:
        summaries.refuse_summaries(grid, found)
        if choices.missing == "value":
            summaries.refuse_footnote(grid, found)
    weights, targets = _design(grid, names, roles, found)
    rows = np.ones(len(grid.columns[0].codes), np.bool_) if weights is None else weights > 0
    if not rows.any():
        raise InvalidInputError("every row has the weight 0")
    observations = len(rows) if weights is None else max(float(rows.sum()), weights.sum())
    guesses, left_out = _guesses(found, roles, observations, keep_all=keep_all)
    holes = {values: values.gaps(guess.kind) for values, guess in guesses.items()}
    rows, gap_notes = gaps.complete_rows(grid, holes, rows, choices.missing)
    weights = None if weights is None else weights[rows]
    chosen = slice(None) if rows.all() else rows
    columns = [values.column(guess, chosen) for values, guess in guesses.items()]
    if choices.bins:
        columns = [binned(each, choices.bins, weights) if each.kind == MEASUREMENT else each for each in columns]
    set_rows = {at: targets[each.name][rows] for at, each in enumerate(columns) if each.name in targets}
    contents = Contents(columns, [], weights, {at: where for at, where in set_rows.items() if where.any()}, left_out)
    return contents._replace(notes=[*grid.notes, *gap_notes, *_notes(contents)])


def _names(grid: Grid) -> list[str]:
    """A column without a name is known by its position."""
    taken = {cells.name for cells in grid.columns}
    spare = (f"Unnamed: {at}" if str(at) in taken else str(at) for at in range(len(grid.columns)))
    return list(Ground(cells.name or other for cells, other in zip(grid.columns, spare, strict=True)).names)


def _values(grid: Grid, names: list[str], roles: dict[str, str]) -> list[Values]:
    kept = {name: cells for name, cells in zip(names, grid.columns, strict=True) if roles.get(name) != "drop"}
    if not kept:
        raise InvalidInputError("the table has no columns")
    spellings = (spelling for cells in kept.values() if not cells.literal for spelling in cells.spellings)
    decimal = grid.decimal or decimal_mark(spellings, grid.delimiter)
    return [Values(name, cells, grid, decimal) for name, cells in kept.items()]


def _design(
    grid: Grid, names: list[str], roles: dict[str, str], found: list[Values]
) -> tuple[Floats | None, dict[str, Rows]]:
    weights, targets = grid.weights, dict[str, Rows]()
    for values in found:
        if roles.get(values.name) == "weights":
            weights = design.weights_in(values, grid) * (1 if weights is None else weights)
        elif roles.get(values.name) == "interventions":
            targets = design.targets_in(values, names[grid.columns[0].name == "" :], grid)  # Row names do not count.
    if weights is not None:
        design.check_total(weights)
    return weights, targets


def _guesses(
    found: list[Values], roles: dict[str, str], observations: float, *, keep_all: bool
) -> tuple[dict[Values, Guess], list[LeftOut]]:
    guesses, left_out = {}, [LeftOut(name, "as asked") for name, role in roles.items() if role == "drop"]
    for values in found:
        name, role = values.name, roles.get(values.name, "")
        if role in ("weights", "interventions"):
            left_out.append(LeftOut(name, f"it holds the {role}"))
            continue
        guess = values.guess({"categories": CATEGORY, "measurements": MEASUREMENT}.get(role), observations)
        if guess.kind == MEASUREMENT and not len(values.distinct):
            raise InvalidInputError(f"column {quote(name)} is in {option('measurements')}, but it holds no numbers")
        if guess.kind not in (INDEX, UNUSABLE):
            guesses[values] = guess
        elif keep_all:
            guesses[values] = _kept(values, guess, observations)
        else:
            left_out.append(LeftOut(name, guess.reason, _warning(values, guess) if guess.kind == UNUSABLE else ""))
    if not guesses:
        reasons = listed(f"{quote(each.name)} ({each.reason})" for each in left_out)
        raise InvalidInputError(f"no column is left to learn from, without {reasons}")
    return guesses, left_out


def _kept(values: Values, unwanted: Guess, observations: float) -> Guess:
    is_numeric = len(values.distinct) and not values.cells.literal
    guess = kinds.of_numbers(values.name, values.distinct, observations) if is_numeric else Guess(CATEGORY, "text")
    return guess._replace(doubt=f"may be no variable: {unwanted.reason}")


def _warning(values: Values, guess: Guess) -> str:
    warning = f"column {quote(values.name)} is left out: {guess.reason}"
    if len(values.distinct) > len(values.cells.spellings) / 2:
        return f"{warning}. If it is a measurement, say {option('measurements', [values.name])}"
    if len(values.cells.spellings) <= MAX_VALUES:
        return f"{warning}. To learn from it, say {option('categories', [values.name])}"
    return warning


def _notes(contents: Contents) -> list[str]:
    notes = []
    if contents.weights is not None:
        notes.append(f"the rows are weighted, and stand for {contents.weights.sum():,.10g} observations")
    if contents.targets:
        counts = (f"{quote(contents.columns[at].name)} ({rows.sum():,} rows)" for at, rows in contents.targets.items())
        notes.append(f"set by intervention: {listed(counts)}")
    if contents.left_out:
        notes.append(f"left out: {listed(f'{each.name} ({each.reason})' for each in contents.left_out)}")
    return notes
