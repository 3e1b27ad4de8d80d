"""Loading a file, whose content tells its format."""

import io
import os
import re

from treedy.collection.collection import Collection
from treedy.errors import NotACollectionError, quote
from treedy.formats.collections import baskets, csv_sets, json_sets
from treedy.formats.scores import jkl, pss
from treedy.formats.stored import treedy_file
from treedy.network import Network
from treedy.runtime.arguments import checked_choice
from treedy.runtime.memory import within_memory
from treedy.runtime.options import by_style, option
from treedy.runtime.progress import Progress, silent
from treedy.tables import summaries
from treedy.tables.reading import binary_format
from treedy.text import delimited
from treedy.text.decoding import Text
from treedy.text.numbers import check_decimal
from treedy.text.source import File, opened

FORMATS = ("treedy", "json", "csv", "jkl", "pss", "baskets")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{])')
_PSS = re.compile(r"meta\s+[^=\s]+\s*=|var\s+\S+\s*(?:#|$)", re.IGNORECASE)
_JKL_COUNT = re.compile(r"\d+\s*(?:#.*)?")
_JKL_SCORE = re.compile(r"(?:-\d|\d*+\.\d)\S*\s+\d")


def load(
    file: File,
    *,
    format: str | None = None,
    decimal: str | None = None,
    name: str | None = None,
    mapped: bool = True,
    max_memory: int | None = None,
    progress: Progress = silent,
) -> Collection | Network:
    """Read a collection or a network from a path or a binary stream.

    `format` settles what the content does not: baskets look like any other rows of words. `decimal` is "." or ",".
    `name` is what messages call the file. A `.treedy` file is mapped, and must not be changed in place while in use;
    with `mapped=False` it is copied into memory. A result larger than `max_memory` bytes is refused.
    """
    check_decimal(decimal)
    if format is not None:
        checked_choice("format", format, FORMATS)
    with within_memory("loading"), opened(file, name, progress, max_memory) as source:
        if treedy_file.recognise(source.start):
            on_disk = isinstance(file, str | os.PathLike) and not isinstance(source.stream, io.BytesIO)
            return treedy_file.read(source, mapped=mapped and on_disk)
        if kind := binary_format(source.start):
            cause = f"this is a {kind}. If it holds a data table, {_scoring_advice()}"
            raise NotACollectionError(source.name, None, cause)
        text = Text(source)
        match _format_of(text, format):
            case "json":
                return json_sets.read(text)
            case "csv":
                return csv_sets.read(text, decimal)
            case "jkl":
                return jkl.read(text)
            case "pss":
                return pss.read(text)
            case "baskets":
                return baskets.read(text)
        raise source.error(None, "this is not a .treedy file, or its start is damaged")


def _format_of(text: Text, fallback: str | None) -> str:
    lines = delimited.sample_lines(text)
    if not lines:
        raise text.error(None, "the file is empty; expected a collection or a score file")
    if _JSON.match(text.head):
        return "json"
    may_be_table = re.fullmatch(r"\d+\s+\d+", "".join(lines[1:2])) and not any(map(_PSS.match, lines[1:]))
    if _PSS.match(lines[0]) and not may_be_table:
        return "pss"
    if csv_sets.find_header(text):
        return "csv"
    summaries.refuse_triangle(text)
    counted = _JKL_COUNT.fullmatch(lines[0])
    if counted and (not fallback or any(map(_JKL_SCORE.match, lines[2:]))):
        return "jkl"
    if fallback or lines[0].startswith("{"):
        return fallback or "json"
    if lines[0].lower().startswith(("%", "@relation")) or delimited.table_delimiter(lines)[1] > 0.8:
        cause = f"this looks like a data table, with no set and weight columns; {_scoring_advice()}"
    else:
        cause = (
            f"expected JSON, CSV with set and weight columns, a score file or a .treedy file, found {quote(lines[0])}"
        )
    line = text.head.count("\n", 0, text.head.find(lines[0])) + 1
    raise NotACollectionError(
        text.source.name, line, f"{cause}. If each line is a set, say {option('format', 'baskets')}"
    )


def _scoring_advice() -> str:
    return by_style(
        keyword="read it with treedy.read_table",
        flag="score it first with `treedy score`",
        query="send it as a network, with from=table",
    )
