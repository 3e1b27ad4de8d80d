"""ARFF: `@attribute` lines that declare each column, then `@data` and rows."""

import re

from treedy.errors import quote
from treedy.text.decoding import Text
from treedy.text.delimited import Row

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]++)\s*(\S.*)", re.IGNORECASE)
_CELL = re.compile(rf",\s*({_QUOTED}|[^,]*)")
_COMMENT = re.compile(rf"({_QUOTED})|\s%.*")


def recognise(text: Text) -> bool:
    return re.search(r"(?im)^[ \t]*@attribute\s", text.head) is not None


def read(text: Text) -> tuple[list[str], list[set[str] | None], list[Row]]:
    """The names, each column's declared values if it has any, and the rows."""
    names, declared, rows = list[str](), list[set[str] | None](), list[Row]()
    in_data = False
    for number, padded in enumerate(text.lines(), 1):
        line = (_COMMENT.sub(r"\1", padded) if "%" in padded else padded).strip()
        if not line or line.startswith("%"):
            continue
        if in_data:
            rows.append((number, _checked_row(text, number, line, names, declared)))
        elif attribute := _ATTRIBUTE.fullmatch(line):
            names.append(_unquoted(attribute[1]))
            values = attribute[2][1 : attribute[2].rfind("}")]
            declared.append(set(_cells(values)) if attribute[2].startswith("{") else None)
        elif line.lower().startswith("@data"):
            in_data = True
        elif not line.lower().startswith("@relation"):
            raise text.error(number, f"expected @relation, @attribute or @data, found {quote(line)}")
    return names, declared, rows


def _checked_row(text: Text, number: int, line: str, names: list[str], declared: list[set[str] | None]) -> list[str]:
    if line.startswith("{"):
        raise text.error(number, "sparse ARFF rows are not supported; save the table in full")
    cells = _cells(line)
    if len(cells) != len(names):
        raise text.error(number, f"expected {len(names)} cells, found {len(cells)}")
    for name, allowed, cell in zip(names, declared, cells, strict=True):
        if allowed and cell not in allowed and cell not in ("?", ""):
            raise text.error(number, f"{quote(cell)} is not among the declared values of column {quote(name)}")
    return cells


def _cells(line: str) -> list[str]:
    cells = _CELL.findall(f",{line}") if "," in line else re.findall(rf"{_QUOTED}|\S+", line)
    return [_unquoted(cell.strip()) for cell in cells]


def _unquoted(cell: str) -> str:
    return re.sub(r"\\(.)", r"\1", cell[1:-1]) if len(cell) > 1 and cell[0] == cell[-1] in "'\"" else cell
