"""The best DAG with its fitted tables, in the part of BIF that pgmpy, pyAgrum and bnlearn all read."""

import json
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from treedy.errors import quote
from treedy.inference.estimates import Dag
from treedy.posterior.names import UNPRINTABLE, renamed
from treedy.runtime.jit import Floats
from treedy.tables.table import Column, Table

OPENING = "network treedy {\n}\n"
MOST_CELLS = (
    1_000_000  # In all tables together: some 25 MB of text. A table grows as the product of its family's values.
)
_KEYWORDS = {"network", "variable", "probability", "property", "type", "discrete", "default", "table"}
_SIGNS = {"<=": "le_", ">=": "ge_", "<": "lt_", ">": "gt_", "≤": "le_", "≥": "ge_", "+": "_plus_"}


def obstacle(table: Table | None, dag: Dag) -> str | None:
    """Why there is no such file, though all columns are categories. None also if they are not."""
    if table is None or not applies_to(table):
        return None
    values = {column.name: len(_states(column)) for column in table._columns}
    cells = {child: math.prod(values[name] for name in (child, *parents)) for child, parents in dag.items()}
    if sum(cells.values()) <= MOST_CELLS:
        return None
    return (
        f"its tables would hold {sum(cells.values()):,} numbers, over the limit of {MOST_CELLS:,}; "
        f"the largest is that of {quote(max(cells, key=cells.__getitem__))}"
    )


def applies_to(table: Table) -> bool:
    return all(column.kind == "category" for column in table._columns)


def text(table: Table, dag: Dag, ess: float) -> str:
    names = renamed(table.columns, _safe_name, key=str.lower)  # pgmpy matches names in any case.
    states = [renamed(_states(column), _safe_state) for column in table._columns]
    number = {name: index for index, name in enumerate(table.columns)}
    lines: list[str] = []
    for column, name, own in zip(table._columns, names, states, strict=True):
        lines += _originals("", [name], [column.name]) + _originals(f"{name} = ", own, _states(column))
        lines += [f"variable {name} {{", f"  type discrete [ {len(own)} ] {{ {', '.join(own)} }};", "}"]
    for child, original in enumerate(table.columns):
        parents = [number[parent] for parent in dag[original]]
        given = f" | {', '.join(names[parent] for parent in parents)}" if parents else ""
        rows = _rows([states[parent] for parent in parents], _fitted(table, child, parents, ess))
        lines += [f"probability ( {names[child]}{given} ) {{", *rows, "}"]
    return OPENING + "\n".join(lines) + "\n"


def _states(column: Column) -> tuple[str, ...]:
    """A constant gets a second state, since pyAgrum and bnlearn take no variable with one."""
    return column.labels if len(column.labels) > 1 else (*column.labels, "unseen")


def _fitted(table: Table, child: int, parents: list[int], ess: float) -> Floats:
    """The posterior mean under BDeu, with a row for each configuration. The last parent changes fastest."""
    family = [table._columns[member] for member in (*parents, child)]
    sizes, weights = [len(_states(column)) for column in family], table._weights
    cells = np.zeros(table.row_count, np.int64)
    for column in family:
        cells = cells * len(_states(column)) + column.codes
    if (observed := table._rows_of(child)) is not None:
        cells, weights = cells[observed], None if weights is None else weights[observed]
    counts = np.bincount(cells, weights, math.prod(sizes)).reshape(-1, sizes[-1]) + ess / math.prod(sizes)
    fitted: Floats = counts / counts.sum(axis=1, keepdims=True)
    return fitted


def _rows(parents_states: list[list[str]], fitted: Floats) -> Iterator[str]:
    for configuration, row in zip(product(*parents_states), fitted.tolist(), strict=True):
        start = f"({', '.join(configuration)})" if configuration else "table"
        yield f"  {start} {', '.join(map(repr, row))};"


def _originals(prefix: str, safe: Sequence[str], originals: Sequence[str]) -> list[str]:
    """Comments that give what was renamed, as JSON strings."""
    pairs = [(new, json.dumps(old, ensure_ascii=False)) for new, old in zip(safe, originals, strict=True) if new != old]
    return [
        f"// {prefix}{new} was {UNPRINTABLE.sub(lambda found: json.dumps(found[0])[1:-1], old)}" for new, old in pairs
    ]


def _safe_name(name: str) -> str:
    word = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    word = re.sub(r"^-(?=[\d.])", "minus_", word)
    for sign, spelled in _SIGNS.items():
        word = word.replace(sign, spelled)
    if word != name or not re.fullmatch(r"[A-Za-z0-9_]+", word):
        word = "_".join(re.findall(r"[A-Za-z0-9]+", word))
    # pgmpy would take the end of `defaulted` or `table1` for the start of a row of numbers.
    word = re.sub(r"(table|default)(?=[0-9eE])", r"\1_", word)
    return f"{word}_" if word.lower() in _KEYWORDS else word if re.match(r"[A-Za-z_]", word) else f"x{word}"


def _safe_state(label: str) -> str:
    return label if re.fullmatch(r"0|[1-9][0-9]{0,8}", label) else _safe_name(label)
