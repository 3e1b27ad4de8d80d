"""Parquet, through PyArrow, which is optional."""

from dataclasses import replace
from typing import Any

import numpy as np

from treedy.errors import quote
from treedy.runtime.limits import MAX_TABLE_CELLS
from treedy.tables import frames
from treedy.tables.body import CELL_BYTES, NUMBER_BYTES
from treedy.tables.cells import MISSING, Cells, Grid, Numbering
from treedy.text.source import Source


def read(source: Source) -> Grid:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        cause = "this is a Parquet file, and reading it needs PyArrow: run `pip install pyarrow`, or save it as CSV"
        raise source.error(None, cause) from None
    try:
        described = pyarrow.parquet.ParquetFile(source.whole())
        schema = described.schema_arrow
        _check_size(source, described.metadata, schema)
        # As a dictionary, a long text that is repeated is held once.
        texts = [field.name for field in schema if _is_text(field.type)]
        table = pyarrow.parquet.ParquetFile(source.whole(), read_dictionary=texts).read(use_threads=False)
        columns = [_cells(field, table.select([position])) for position, field in enumerate(schema)]
    except MemoryError:  # PyArrow's is one of its own errors too.
        raise
    except (pyarrow.ArrowException, OSError, UnicodeDecodeError, OverflowError) as error:
        raise source.error(None, f"this Parquet file is truncated or damaged ({error})") from None
    return Grid(columns, ["Parquet"])


def _is_text(kind: Any) -> bool:
    return str(kind).removeprefix("large_").removesuffix("_view") in ("string", "binary")


def _check_size(source: Source, metadata: Any, schema: Any) -> None:
    for field in schema:
        if field.type.num_fields:
            raise source.error(None, f"column {quote(field.name)} holds lists or records; save the table without it")
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    cells = max(metadata.num_rows * len(schema), sum(chunk.num_values for chunk in chunks))
    fixed = sum(getattr(field.type, "byte_width", 0) for field in schema if str(field.type).startswith("fixed"))
    unpacked = sum(chunk.total_uncompressed_size for chunk in chunks)
    source.require(cells * (CELL_BYTES + NUMBER_BYTES) + fixed * metadata.num_rows + 2 * unpacked)
    if cells > MAX_TABLE_CELLS:
        raise source.error(None, f"the table has more cells than the limit of {MAX_TABLE_CELLS:,}")


def _cells(field: Any, lone_column: Any) -> Cells:
    if not _is_text(field.type):
        return frames.frame_grid(lone_column).columns[0]
    numbering, codes = Numbering(), [np.empty(0, np.int32)]
    for chunk in lone_column.column(0).chunks:
        code_of = numbering.codes([*(str(text).strip() for text in chunk.dictionary.to_pylist()), frames.NULL])
        codes.append(code_of[chunk.indices.fill_null(-1).to_numpy()])
    return replace(Cells(field.name, np.concatenate(codes), list(numbering)), marks=MISSING | {frames.NULL})
