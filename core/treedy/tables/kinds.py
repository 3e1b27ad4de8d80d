"""Guessing what a column is: a category, a measurement, or nothing to learn from."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from treedy.runtime.jit import Floats
from treedy.runtime.options import option

CATEGORY, MEASUREMENT = "category", "measurement"
INDEX, UNUSABLE = "index", "unusable"  # Both are left out: the first with a note, the second with a warning.
AS_ASKED = "as asked"

MAX_VALUES = 255  # In a category.
FEW_VALUES = 10  # So few whole numbers are codes, whatever they are,
MOST_CODES = 20  # and so are those from 0 or 1 up to about this.
_FEW_ROWS = 8  # Fewer may all differ by chance.
_FIRST_SERIAL_DAY = 20_000  # In 1954.
_YEARS = range(1500, 2200)

_INDEX_NAME = re.compile(r"|#|index|idx|row(?:[ ._]?(?:names?|id|no|number))?|unnamed: \d+|__index_level_\d+__", re.I)
_PERSON = r"(?:subject|patient|participant|respondent|record|serial)[ ._-]?(?:id|no|nr|number)?"
_IDENTIFIER_NAME = re.compile(rf"(?i:(?:.*[ ._-])?(?:id|uuid|zip|zip_?code|post_?code)|{_PERSON})|.*[a-z]I[dD]")
_DATE_NAME = re.compile(r"(?:.*[ ._-])?(?:date|datetime|timestamp)", re.IGNORECASE)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?"
_DAY = r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){1,2}|(?:19|20)\d\d-[01]\d"
_WORDED_DAY = rf"\d\d?\.?[ -]{_MONTH}[ -]\d+|{_MONTH} \d\d?,? \d{{4}}"
_DATE = re.compile(rf"(?:{_DAY}|{_WORDED_DAY})(?:[ T]{_TIME})?|{_TIME}", re.IGNORECASE)


class Guess(NamedTuple):
    kind: str
    reason: str
    doubt: str = ""  # Said as a warning, after "column NAME".


def nearly_unique(values: int, rows: float) -> bool:
    return values >= max(_FEW_ROWS, 0.9 * rows)


def of_numbers(name: str, distinct: Floats, rows: float) -> Guess:
    """The kind of a column with these different numbers, in ascending order."""
    count = len(distinct)
    if count <= 2:
        return Guess(CATEGORY, "two values" if count == 2 else "one value")
    if np.any(distinct != np.rint(distinct)):
        return Guess(MEASUREMENT, "numbers with fractions", _doubt_of_extremes(distinct))
    are_codes = distinct[0] in (0, 1) and distinct[-1] <= distinct[0] + MOST_CODES
    if count <= FEW_VALUES and not nearly_unique(count, rows) and (distinct[-1] <= count or count <= max(4, rows / 2)):
        return Guess(CATEGORY, f"only {count} different whole numbers")
    if are_codes and count <= rows / 2:
        doubt = f"is taken as {count} categories; if its numbers are amounts, say {option('measurements', [name])}"
        return Guess(CATEGORY, f"codes from {distinct[0]:.0f} to {distinct[-1]:.0f}", doubt)
    doubt = _doubt_of_extremes(distinct)
    if (
        count == rows > MOST_CODES and np.ptp(distinct) < count * count / 10
    ):  # By chance, some of so few would be equal.
        doubt = f"has another number in each row, as an identifier has; if it is one, say {option('drop', [name])}"
    return Guess(MEASUREMENT, f"{count:,} different whole numbers", doubt)


def _doubt_of_extremes(distinct: Floats) -> str:
    """Statistics programs mark a gap with a number like -999."""
    for extreme, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
        if re.fullmatch(r"-?99+", f"{extreme:.12g}") and np.abs(others - extreme).min() > 2 * np.ptp(others):
            return f"has {extreme:.0f} far from its other values; if that marks a gap, empty those cells"
    return ""


def of_row_numbers(name: str, values: Floats, distinct: Floats, rows: float) -> Guess | None:
    """What a column of numbers is, if they name or date its rows and measure nothing. An unnamed one has ""."""
    if len(distinct) > MOST_CODES and _are_dates(name, distinct):
        return Guess(UNUSABLE, "it holds dates or times")
    if np.any(distinct != np.rint(distinct)):
        return None
    if len(distinct) >= max(rows, _FEW_ROWS) and np.all(np.diff(values) == 1) and int(values[0]) not in _YEARS:
        return Guess(INDEX, "it numbers the rows")
    if _INDEX_NAME.fullmatch(name) and len(distinct) == len(values) > 2:
        return Guess(INDEX, "it is an index")
    if _IDENTIFIER_NAME.fullmatch(name) and (len(distinct) > MOST_CODES or nearly_unique(len(distinct), rows)):
        return Guess(UNUSABLE, f"its name and its {len(distinct):,} different numbers suggest an identifier")
    return None


def _are_dates(name: str, distinct: Floats) -> bool:
    """By their name, or as a spreadsheet counts days, or as in 20240131."""
    if _DATE_NAME.fullmatch(name) or (name.lower() == "day" and distinct[0] > _FIRST_SERIAL_DAY):
        return True
    if not 1900_00_00 < distinct[0] <= distinct[-1] < 2100_00_00:
        return False
    months, days = np.divmod(distinct % 1_00_00, 1_00)
    return bool(np.all((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)))


def of_words(name: str, words: Sequence[str], rows: float) -> Guess:
    """The kind of a column with these different words."""
    count = len(words)
    if _INDEX_NAME.fullmatch(name) and count == rows > 2:
        return Guess(INDEX, "it names the rows")
    many = count > MAX_VALUES or nearly_unique(count, rows) or count > max(MOST_CODES, rows / 2)
    if all(map(_DATE.fullmatch, words[:1000])):
        if many or count > MOST_CODES:
            return Guess(UNUSABLE, "it holds dates or times")
        return Guess(CATEGORY, "a few dates or times", f"holds dates or times, which are taken as {count} categories")
    if many:
        is_prose = 2 * sum(word.count(" ") > 2 for word in words) > count
        what = "free text" if is_prose else "an identifier"
        return Guess(UNUSABLE, f"it looks like {what} ({count:,} different values in {rows:,.0f} rows)")
    if count > MOST_CODES and (_IDENTIFIER_NAME.fullmatch(name) or count > rows / 5):
        return Guess(CATEGORY, "text", f"may be an identifier; it is taken as {count} categories")
    return Guess(CATEGORY, "text")
