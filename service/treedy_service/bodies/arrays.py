"""Arrays as bodies, in NumPy's `.npy` format. Nothing here unpickles."""

import functools
import io
import math
import warnings
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

MEDIA_TYPE = "application/x-npy"
_MAX_HEADER_BYTES = 1024  # That of a plain array has 128.


def words_for(elements: int) -> int:
    """The width of a mask."""
    return max(1, -(-elements // 64))


def to_npy(array: NDArray[Any]) -> bytes:
    return b"".join([_header_of(array.dtype.str, array.shape), np.ascontiguousarray(array).reshape(-1).data])


def from_npy(body: bytes) -> NDArray[Any]:
    """An array of numbers, which may share the body's memory. Raises `ValueError`, with the cause, for all else."""
    if not body.startswith(npy.MAGIC_PREFIX):
        raise ValueError("it does not start as one; write it with numpy.save")
    length = body[8:10] if body[6:7] == b"\x01" else body[8:12]
    start = 8 + len(length) + int.from_bytes(length, "little")
    if start > min(len(body), _MAX_HEADER_BYTES):
        raise ValueError(f"its header is cut short, or longer than {_MAX_HEADER_BYTES:,} bytes")
    shape, is_fortran, dtype = _parsed(body[:start])
    if dtype.kind not in "biufc":
        raise TypeError(f"its type is {'object' if dtype.hasobject else dtype.name}")
    if min(shape, default=0) < 0 or len(body) - start != math.prod(shape) * dtype.itemsize:
        raise ValueError(
            f"it has {len(body) - start:,} bytes of data, which does not fit {dtype.name} of shape {shape}"
        )
    array = np.frombuffer(body, dtype, offset=start).reshape(shape, order="F" if is_fortran else "C")
    return array if dtype.isnative and array.flags.aligned else array.astype(dtype.newbyteorder("="))


@functools.lru_cache(256)
def _header_of(descr: str, shape: tuple[int, ...]) -> bytes:
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": descr, "fortran_order": False, "shape": shape})
    return header.getvalue()


@functools.lru_cache(256)  # Parsing takes as long as a hundred counts, and a client's batches have one shape.
def _parsed(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    stream = io.BytesIO(header)
    try:
        read = {1: npy.read_array_header_1_0, 2: npy.read_array_header_2_0, 3: npy.read_array_header_2_0}
        with warnings.catch_warnings(action="ignore"):
            return read[npy.read_magic(stream)[0]](stream)
    except Exception:  # The header is a Python literal, whose parser has many kinds of error.
        raise ValueError("its header is damaged, or of an unknown version") from None
