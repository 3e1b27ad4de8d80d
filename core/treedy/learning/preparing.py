"""From whatever a caller hands over, and a bag of options, to a table or to scores."""

import inspect
import io
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from treedy.errors import InvalidFileError, InvalidInputError, LimitError, NotACollectionError, quote, suggestion
from treedy.formats.reading import load
from treedy.learning.score_table import score_table
from treedy.network import Network
from treedy.runtime.options import option
from treedy.runtime.progress import Progress, silent
from treedy.tables import frames
from treedy.tables.interpreting import Choices, interpreted
from treedy.tables.reading import read_table
from treedy.tables.table import Table
from treedy.text.source import File


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    named = {each.name: each.default for each in parameters if each.default is not each.empty}
    return {name: default for name, default in named.items() if name not in ("threads", "max_memory", "progress")}


_READING, _CHOICES, _SCORING = _defaults(read_table), _defaults(Choices), _defaults(score_table)
_DEFAULTS = _READING | _SCORING
_FOR_SCORES = ("forbidden", "required", "tiers", "knowledge", "prune")


class Prepared(NamedTuple):
    source: Table | Network
    options: dict[str, Any]  # For `TableScoring`, or for `network_families`.


def prepared(
    data: Any,
    options: Mapping[str, Any],
    *,
    others: Iterable[str] = (),
    max_memory: int | None = None,
    progress: Progress = silent,
) -> Prepared:
    """`data` is a path, a binary stream, a data frame, an array, a Table or a Network.

    `options` are keywords of `read_table` and `score_table`. `others` are the caller's own, for a mistyped one's hint.
    """
    given = _given(options, _DEFAULTS, others)
    data = _rereadable(data)
    if _is_file(data) and "header" not in given:  # That is also the way out for columns named set and weight.
        scores = _scores_in(data, given, max_memory, progress)
        data = data if scores is None else scores
    if isinstance(data, Network):
        differing = [name for name, value in given.items() if name in _FOR_SCORES or data.scoring.get(name) != value]
        _refuse(differing, (*_FOR_SCORES, "name", "decimal"), "tables, and this is already scored")
        return Prepared(data, {name: value for name, value in given.items() if name in _FOR_SCORES})
    reading = {name: value for name, value in given.items() if name in _READING}
    table = _table_of(data, reading, max_memory, progress)
    return Prepared(table, {name: value for name, value in given.items() if name in _SCORING})


def describe_table(
    data: Any, *, score: str = "auto", max_memory: int | None = None, progress: Progress = silent, **options: Any
) -> dict[str, Any]:
    """`Table.describe` for a path, a binary stream or a data frame, with the options of `read_table`.

    Missing values do not stop it: their refusal is the `problem`, and the rest describes the table with its gaps.
    """
    reading, data = _given(options, _READING, ["score"]), _rereadable(data)
    start = data.tell() if hasattr(type(data), "seekable") else None
    try:
        table = _table_of(data, reading, max_memory, progress)
    except InvalidInputError as error:
        if isinstance(error, LimitError) or reading.get("missing", "drop") != "drop":
            raise
        if start is not None:
            data.seek(start)
        table = _table_of(data, reading | {"missing": "value"}, max_memory, progress)  # Any other fault recurs.
        return table.describe(score) | {"problem": str(error)}
    return table.describe(score)


def _given(options: Mapping[str, Any], defaults: Mapping[str, Any], others: Iterable[str]) -> dict[str, Any]:
    """Those that say something other than the default."""
    for name in options:
        if name not in defaults:
            raise InvalidInputError(f"there is no option {quote(name)}{suggestion(name, [*defaults, *others])}")
    return {name: value for name, value in options.items() if not _is_default(value, defaults[name])}


def _is_default(value: object, default: object) -> bool:
    if default == () and (value is None or isinstance(value, list | tuple)):
        return not value
    return value is default or (isinstance(value, str | int | float) and value == default)


def _refuse(given: Iterable[str], allowed: Iterable[str], purpose: str) -> None:
    for name in given:
        if name not in allowed:
            raise InvalidInputError(f"{option(name)} is for {purpose}")


def _is_file(data: object) -> bool:
    return isinstance(data, str | os.PathLike) or hasattr(type(data), "seekable")


def _rereadable(data: Any) -> Any:
    """A file is read twice, first to tell what it is. A pipe is kept in memory for that."""
    if isinstance(data, str | os.PathLike) and (Path(data).is_fifo() or Path(data).is_char_device()):
        content, name = Path(data).read_bytes(), os.fspath(data)
    elif hasattr(type(data), "seekable") and not isinstance(data, io.TextIOBase) and not data.seekable():
        content, name = data.read(), getattr(data, "name", "the stream")
    else:
        return data
    stream = io.BytesIO(content)
    stream.name = name
    return stream


def _scores_in(file: File, given: Mapping[str, Any], max_memory: int | None, progress: Progress) -> Network | None:
    """None if the file is to be read as a table."""
    start = None if isinstance(file, str | os.PathLike) else file.tell()
    try:
        loaded = load(
            file, decimal=given.get("decimal"), name=given.get("name"), max_memory=max_memory, progress=progress
        )
    except NotACollectionError:
        if start is not None:
            file.seek(start)  # type: ignore[union-attr]
        return None
    if not isinstance(loaded, Network):
        name = given.get("name") or str(getattr(file, "name", "the stream") if start is not None else file)
        cause = f"this is one collection, and no table or score file; if it is a table, say {option('header', True)}"
        raise InvalidFileError(name, None, cause)
    return loaded


def _table_of(data: Any, reading: dict[str, Any], max_memory: int | None, progress: Progress) -> Table:
    if _is_file(data):
        return read_table(data, max_memory=max_memory, progress=progress, **reading)
    reading = {name: value for name, value in reading.items() if name != "name"}
    if isinstance(data, Table):
        _refuse(reading, (), "reading a table, and this one is already read; give it to read_table or Table.from_frame")
        return data
    _refuse(reading, _CHOICES, "files, and this table is already in memory")
    if frames.is_frame(data):
        return Table.from_frame(data, **reading)
    if isinstance(data, np.ndarray | list | tuple):
        return Table._of(interpreted(frames.array_grid(data), Choices(**reading), keep_all=True))
    expected = "a path, a binary stream, a data frame, an array, a Table or a Network"
    raise InvalidInputError(f"expected {expected}, not a value of type {type(data).__name__}")
