"""Numbers as people and spreadsheets write them."""

import re
import sys
from collections.abc import Iterable

from treedy.errors import InvalidInputError, quote
from treedy.runtime.options import option

_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf|infinity|nan)", re.ASCII | re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\u00a0\u202f]\d{3})+(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '\u00a0\u202f]\d{3})+(?:,\d*)?", re.ASCII),
}
_TINY = re.compile(r"-[0-9]{3}")
_SEPARATORS = re.compile(r"[., '\u00a0\u202f]")


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InvalidInputError(f"{option('decimal')} must be '.' or ',', not {quote(decimal)}")


def plain_number(cell: str, decimal: str | None = ".") -> str | None:
    """A cell as Python would write it, or None if it is no number with this decimal mark. No mark allows no groups."""
    if decimal != "," and _NUMBER.fullmatch(cell):
        return cell
    cell = cell.replace("\u2212", "-")
    if decimal and _GROUPED[decimal].fullmatch(cell):
        whole, _, fraction = cell.partition(decimal)
        return f"{_SEPARATORS.sub('', whole)}.{fraction}"
    if decimal == ",":
        cell = cell.replace(".", "!").replace(",", ".")
    return cell if _NUMBER.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return plain_number(cell) is not None or plain_number(cell, ",") is not None


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with only one of the two."""
    for cell in cells:
        if "," in cell or "." in cell:
            with_point, with_comma = plain_number(cell) is not None, plain_number(cell, ",") is not None
            if with_point != with_comma:
                return "." if with_point else ","
    return None


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The decimal mark that some cells use. A 1,234 (between semicolons, 1.234) that none explains is refused."""
    every = list(cells)
    if evident := evident_mark(every):
        return evident
    # Semicolons are how spreadsheets with decimal commas save.
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    if odd := next((cell for cell in every if other in cell and plain_number(cell) is not None), None):
        cause = f"the {'comma' if ',' in odd else 'point'} in {quote(odd)} may mark decimals or thousands"
        raise InvalidInputError(f"{cause}; say {option('decimal', ',')} or {option('decimal', '.')}")
    return usual


def number_in(cell: str, role: str, decimal: str | None, *, is_log: bool) -> float:
    """The weight or log weight in a cell."""
    plain = plain_number(cell, decimal)
    if plain is None:
        raise InvalidInputError(f"expected {role}, found {quote(cell) if cell else 'an empty cell'}")
    number = float(plain)
    if not is_log and abs(number) < sys.float_info.min and plain.lower().partition("e")[0].strip("+-.0"):
        raise InvalidInputError(f"the weight {quote(cell)} is too small for a double; give a log_weight")
    return number


def may_underflow(text: str) -> bool:
    """Whether some number in a text may be too small for a double, and so pass for zero."""
    return "0" * 100 in text or any(text[found.start() - 1] in "eE" for found in _TINY.finditer(text))


def is_total(cell: str) -> bool:
    """Whether it is the label of a spreadsheet's last row, which adds up the others."""
    return re.fullmatch(r"(grand )?(totals?|sum):?", cell, re.IGNORECASE) is not None
