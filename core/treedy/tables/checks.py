"""Whether a table's columns suit a score, and what to warn of."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from treedy.errors import InvalidInputError, listed, quote
from treedy.runtime.arguments import checked_choice
from treedy.runtime.jit import Floats
from treedy.runtime.options import option
from treedy.tables.column import Column
from treedy.tables.kinds import AS_ASKED, CATEGORY, MAX_VALUES, MEASUREMENT, MOST_CODES, nearly_unique

SCORES = ("auto", "bdeu", "bic", "bge", "mixed")
_USUAL_SCALES = (0.03, 100)  # BGe's prior expects a standard deviation near 1,
_WIDE_RATIO = 30  # and about the same one in every column.


def chosen_score(columns: Sequence[Column], score: str) -> str:
    if checked_choice("score", score, SCORES) != "auto":
        return score
    return "mixed" if any(column.kind == MEASUREMENT for column in columns) else "bdeu"


def refuse_flaws(columns: Sequence[Column], score: str, observations: float) -> None:
    flawed = [(column, flaw) for column in columns if (flaw := _flaw(column, score, observations))]
    if not flawed:
        return
    causes = listed((f"column {quote(column.name)} {flaw}" for column, flaw in flawed), "; ")
    hopeless = [column.name for column, _ in flawed if _flaw(column, "mixed", observations)]
    steps = [f"leave {'it' if len(hopeless) == 1 else 'them'} out with {option('drop', hopeless[:5])}"] * bool(hopeless)
    if len(hopeless) < len(flawed):
        steps.append(f"use {option('score', 'auto')}, which takes categories and measurements together")
        steps[-1] += f", or cut measurements into categories with {option('bins', 3)}" * (score != "bge")
    advice = ", and ".join(steps)
    raise InvalidInputError(f"{causes}. {advice[0].upper()}{advice[1:]}")


def _flaw(column: Column, score: str, observations: float) -> str | None:
    if score == "bge":
        if column.numbers is None:
            return f"is not numeric{column.non_number and f' ({column.non_number})'}"
        return "has missing values" if column.gaps else None
    if column.kind == MEASUREMENT and score == "mixed":
        return None
    unique = nearly_unique(column.seen, observations)
    if column.kind == MEASUREMENT and (unique or column.seen > (MOST_CODES if column.fractional else MAX_VALUES)):
        return f"is {'real-valued' if column.fractional else 'a measurement'} ({column.seen:,} different numbers)"
    if unique and column.reason != AS_ASKED and (column.declared is None or column.seen > MOST_CODES):
        return f"looks like an identifier ({column.seen:,} different values in {len(column.codes):,} rows)"
    return f"has {column.seen:,} different values, over the limit of {MAX_VALUES}" if column.seen > MAX_VALUES else None


def warnings_of(columns: Sequence[Column], score: str, weights: Floats | None) -> list[str]:
    odd = [(column, "is constant") for column in columns if column.seen == 1]
    odd += [(column, column.doubt) for column in columns if score != "bge" or column.kind == MEASUREMENT]
    warnings = [f"column {quote(column.name)} {doubt}" for column, doubt in odd if doubt]
    warnings = [*_survey_weights(weights), *warnings]
    if score == "mixed":
        return [*_rare_values(columns, weights), *warnings]
    if score == "bge":
        return [*_unlike_scales(columns), *warnings]
    return [*_measurements_as_categories(columns), *warnings]


def _survey_weights(weights: Floats | None) -> Iterator[str]:
    """Counts are whole. Weights with fractions, far above 1, more likely scale a sample up to its population."""
    if weights is not None and weights.mean() > 2 and np.any(weights % 1):
        yield (
            f"the weights have fractions, and make {len(weights):,} rows count as {weights.sum():,.0f} observations. "
            "If they are survey weights, that gives confident false links: divide them by their mean"
        )


def _measurements_as_categories(columns: Sequence[Column]) -> Iterator[str]:
    if measured := [f"{quote(each.name)} ({each.seen} values)" for each in columns if each.kind == MEASUREMENT]:
        yield (
            f"this score takes each number in {listed(measured)} as a category, which can give false arcs; "
            f"{option('score', 'auto')} takes them as measurements"
        )


def _rare_values(columns: Sequence[Column], weights: Floats | None) -> Iterator[str]:
    """The mixed score takes a value's indicator as Gaussian. That is far off if under √N rows have the value."""
    least, rare = math.sqrt(len(columns[0].codes) if weights is None else weights.sum()), []
    for column in columns:
        if column.kind == CATEGORY or column.seen == 2:
            counts = np.bincount(column.codes, weights)
            label, count = column.labels[counts.argmin()], counts.min()
        elif column.gaps:
            label, count = "", np.bincount(np.isnan(column.values), weights).min()
        else:
            continue
        if count < least:
            rare.append((count, f"{quote(column.name)} ({quote(label) if label else 'a gap'} in {count:,.4g})"))
    if rare:
        yield (
            f"rare values, in under {math.ceil(least):,} rows, can give confident false links: distrust those of "
            f"{listed(text for _, text in sorted(rare))}. Merge such values, or use {option('bins', 3)}"
        )


def _unlike_scales(columns: Sequence[Column]) -> Iterator[str]:
    scales = sorted((float(column.values.std()), column.name) for column in columns if column.seen > 1)
    if not scales:
        return
    (least, narrow), (most, wide) = scales[0], scales[-1]
    if most > _WIDE_RATIO * least or least < _USUAL_SCALES[0] or most > _USUAL_SCALES[1]:
        yield (
            f"BGe depends on the units, and the scales here run from {least:.3g} ({quote(narrow)}) to {most:.3g} "
            f"({quote(wide)}), which can change the arcs; {option('score', 'auto')} standardises them"
        )
