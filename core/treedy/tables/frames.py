"""Tables that are already in memory: data frames, through Narwhals, and arrays."""

import sys
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treedy.errors import InvalidInputError, quote
from treedy.tables.cells import MISSING, Cells, Grid, Numbering, number_cells, spelt_cells
from treedy.tables.kinds import CATEGORY
from treedy.text.scanning import NUMBER

NULL = "\0"  # The spelling of a null among labels, where "" and "NA" are values like any other.
_LIBRARIES = ("pandas", "polars", "pyarrow", "narwhals")


def is_frame(value: object) -> bool:
    if isinstance(value, np.ndarray | list | tuple) or not any(name in sys.modules for name in _LIBRARIES):
        return False
    return _wrapped(value) is not None


def _wrapped(frame: Any) -> Any:
    """None if it is no data frame."""
    import narwhals.stable.v2 as narwhals  # Here, since most programs never need it.

    try:
        wrapped = narwhals.from_native(frame, pass_through=True)
    except narwhals.exceptions.DuplicateError as error:
        raise InvalidInputError(f"the data frame has a column name twice: {' '.join(str(error).split())}") from None
    return wrapped if isinstance(wrapped, narwhals.DataFrame | narwhals.LazyFrame) else None


def frame_grid(frame: Any) -> Grid:
    if (wrapped := _wrapped(frame)) is None:
        raise InvalidInputError(f"expected a data frame, not a value of type {type(frame).__name__}")
    whole = wrapped.collect() if hasattr(wrapped, "collect") else wrapped
    return Grid([_series_cells(series) for series in whole.iter_columns()])


def _series_cells(series: Any) -> Cells:
    import narwhals.stable.v2 as narwhals

    name, nulls = str(series.name), series.is_null().to_numpy().astype(np.bool_)
    present = series.drop_nulls()
    if series.dtype.is_numeric():
        return _numbers_among(nulls, name, present.cast(narwhals.Float64).to_numpy())
    if series.dtype == narwhals.Duration:
        return _numbers_among(nulls, name, [item / timedelta(days=1) for item in present.to_list()])
    items = np.array([NULL] * len(nulls), object)  # np.full would make "" of it.
    items[~nulls] = [str(item) for item in present.to_list()]
    if series.dtype in (narwhals.Categorical, narwhals.Enum):
        shared = series.dtype == narwhals.Categorical and series.implementation.is_polars()  # Among all its columns.
        levels = sorted(set(items[~nulls])) if shared else map(str, series.cat.get_categories().to_list())
        numbering = Numbering()
        numbering.codes(levels)
        return declared_cells(name, len(numbering), numbering.codes(items), list(numbering))
    return replace(spelt_cells(name, map(str.strip, items)), marks=MISSING | {NULL})


def _numbers_among(nulls: NDArray[np.bool_], name: str, present: ArrayLike) -> Cells:
    numbers = np.full(len(nulls), np.nan)
    numbers[~nulls] = present
    return number_cells(name, numbers)


def declared_cells(name: str, arity: int, codes: NDArray[np.int32], spellings: list[str]) -> Cells:
    return Cells(name, codes, spellings, marks=frozenset({NULL}), arity=arity, kind=CATEGORY, literal=True)


def array_grid(values: Any) -> Grid:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidInputError("the rows of a table must all have the same length") from None
    if array.ndim != 2:
        raise InvalidInputError(f"a table has two dimensions, not the shape {array.shape}")
    if array.dtype.kind == "U" and isinstance(values, list | tuple):  # NumPy has made text of any numbers.
        array = np.array(values, object)
    return Grid([_array_cells(cells) for cells in array.T])


def _array_cells(cells: NDArray[Any]) -> Cells:
    if cells.dtype.kind == "O":
        cells = np.array([np.nan if _is_null(cell) else cell for cell in cells.tolist()], object)
        typed = np.array(cells.tolist())
        cells = typed if typed.dtype.kind in "biuf" else cells
    if cells.dtype.kind in "biuf":
        return number_cells(None, cells.astype(np.float64))
    spelt = spelt_cells(None, (NULL if _is_null(cell) else str(cell) for cell in cells.tolist()))
    return replace(spelt, marks=frozenset({NULL}), literal=True)


def _is_null(cell: object) -> bool:
    return cell is None or type(cell).__name__ == "NAType" or cell != cell


def refuse_gaps(grid: Grid) -> None:
    """For `Table.from_array`, which has no option for them."""
    for position, cells in enumerate(grid.columns):
        odd = [code for code, spelling in enumerate(cells.spellings) if spelling in cells.marks]
        gaps = np.isin(cells.codes, odd) if cells.numbers is None else cells.codes != NUMBER
        if gaps.any():
            place = f"row {gaps.argmax() + 1}, column {quote(cells.name or str(position))}"
            advice = 'Table.from_frame(frame, missing="drop") leaves out such rows'
            raise InvalidInputError(f"{place}: the value is missing or not finite; {advice}")
