"""The `.treedy` file: a safetensors layout that is mapped, checked and used in place. See docs/formats.md."""

import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.collection.collection import Collection
from treedy.errors import InvalidInputError
from treedy.formats.stored.checks import checked_forest, checked_sets, require
from treedy.index.engine import Engine, build_tree
from treedy.index.exact_log_weights import NO_CORRECTIONS
from treedy.index.ground import Ground
from treedy.index.sets import merged
from treedy.kernels.vectors import SLACK_BYTES
from treedy.network import Network
from treedy.runtime.jit import frozen
from treedy.text.source import Source

VERSION = 1  # Of the header and the `sets.` tensors.
TREE_LAYOUT = 1  # Of the `tree.` tensors. Given any other, a reader builds the trees again from the sets.
_TYPES = {"I64": "<i8", "U64": "<u8", "F64": "<f8"}
_SET_TENSORS = {
    "sets.counts": "I64",
    "sets.element_counts": "I64",
    "sets.elements": "I64",
    "sets.masks": "U64",
    "sets.log_weights": "F64",
}
_TREE_TENSORS = {"tree.entry_counts": "I64", "tree.entries": "U64", "tree.entry_masks": "U64", "tree.weights": "F64"}
_ALIGNMENT = 64
_MAX_HEADER_BYTES = 100_000_000  # As in safetensors.
_PIECE_BYTES = 2**24

Buffer = bytes | mmap.mmap | memoryview


def recognise(start: bytes) -> bool:
    return start[4:10] == b'\0\0\0\0{"'


def write(loaded: Collection | Network) -> Iterator[Buffer]:
    engine = loaded._engine
    forest, numbers = engine.forest, range(len(loaded)) if isinstance(loaded, Network) else [loaded._number]
    trees = forest.trees[list(numbers)]
    sets, entries, words = trees["set_count"], trees["entry_count"], trees["words"]

    def share(array: NDArray[Any], first: str, sizes: NDArray[Any]) -> tuple[int, list[NDArray[Any]]]:
        return int(sizes.sum()) * array.itemsize, [array[trees[first][0] :][: sizes.sum()]]

    tensors: dict[str, tuple[int, Iterable[NDArray[Any]]]] = {
        "sets.counts": (8 * len(trees), [sets]),
        "sets.element_counts": (8 * len(trees), [trees["element_count"]]),
        "sets.elements": share(forest.elements, "first_element", trees["element_count"]),
        "sets.masks": share(forest.masks, "first_mask", sets * words),
        "sets.log_weights": (8 * int(sets.sum()), (engine.sets(number).log_weights for number in numbers)),
        "tree.entry_counts": (8 * len(trees), [entries]),
        "tree.entries": share(forest.entries, "first_entry", entries),
        "tree.entry_masks": share(forest.entry_masks, "first_entry_mask", entries * words),
        "tree.weights": share(forest.weights, "first_set", sets),
    }
    tensors["padding"] = SLACK_BYTES, [np.zeros(SLACK_BYTES, np.uint8)]
    header = _header(loaded, {name: size for name, (size, _) in tensors.items()})
    checksum = zlib.crc32(header)
    yield header
    for _, arrays in tensors.values():
        for array in arrays:
            data = np.ascontiguousarray(array).view(np.uint8).data
            for start in range(0, len(data), _PIECE_BYTES):
                checksum = zlib.crc32(data[start : start + _PIECE_BYTES], checksum)
                yield data[start : start + _PIECE_BYTES]
    yield struct.pack("<I", checksum)


def _header(loaded: Collection | Network, sizes: dict[str, int]) -> bytes:
    metadata = {
        "format": "treedy",
        "version": str(VERSION),
        "tree_layout": str(TREE_LAYOUT),
        "kind": "network" if isinstance(loaded, Network) else "collection",
        "elements": json.dumps(loaded._engine.ground.names),
        "scoring": json.dumps(loaded.scoring if isinstance(loaded, Network) else {}),
    }
    header: dict[str, Any] = {"__metadata__": metadata}
    end = 0
    for name, kind in (_SET_TENSORS | _TREE_TENSORS | {"padding": "U64"}).items():
        header[name] = {"dtype": kind, "shape": [sizes[name] // 8], "data_offsets": [end, end + sizes[name]]}
        end += sizes[name]
    header["checksum"] = {"dtype": "U32", "shape": [1], "data_offsets": [end, end + 4]}
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-(8 + len(text)) % _ALIGNMENT)
    if len(text) > _MAX_HEADER_BYTES:
        raise InvalidInputError("the names are too long for a .treedy file")
    return struct.pack("<Q", len(text)) + text


def read(source: Source, *, mapped: bool) -> Collection | Network:
    data = _content(source, mapped=mapped)
    try:
        return _read(data)
    except InvalidInputError as error:
        raise source.blamed(None, error) from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise source.error(None, "the file is damaged: its header is not valid") from None


def _content(source: Source, *, mapped: bool) -> Buffer:
    if source.packed:
        blocks = []
        for block in source.blocks():
            source.reserve(len(block))
            blocks.append(block)
        return b"".join(blocks)
    if mapped:
        return mmap.mmap(source.stream.fileno(), 0, access=mmap.ACCESS_READ)
    source.reserve(source.size)
    data = np.empty(source.size, np.uint8).data  # NumPy asks for huge pages, which fill faster and query faster.
    source.stream.seek(-source.size, os.SEEK_END)
    return data[: source.stream.readinto(data)]  # type: ignore[attr-defined]


def _checked_header(data: Buffer) -> tuple[dict[str, Any], int]:
    """The header of a whole and undamaged file, and where its tensors start."""
    start = 8 + struct.unpack_from("<Q", data)[0]
    if start > min(len(data), _MAX_HEADER_BYTES + 8):
        raise InvalidInputError("the file is truncated or damaged: it ends inside its header")
    header = json.loads(bytes(data[8:start]))
    if header.get("__metadata__", {}).get("format") != "treedy":
        raise InvalidInputError("this is a damaged .treedy file, or a safetensors file of something else")
    if (version := int(header["__metadata__"]["version"])) > VERSION:
        found = f"it has format version {version}, and this Treedy reads up to {VERSION}"
        raise InvalidInputError(f"the file is from a newer Treedy: {found}. Upgrade to read it")
    size = start + header["checksum"]["data_offsets"][1]
    if size != len(data):
        fault = "truncated" if size > len(data) else "damaged"
        raise InvalidInputError(f"the file is {fault}: it has {len(data):,} bytes, and should have {size:,}")
    if zlib.crc32(memoryview(data)[:-4]) != struct.unpack_from("<I", data, len(data) - 4)[0]:
        raise InvalidInputError("the file is damaged: its checksum does not match")
    return header, start


def _read(data: Buffer) -> Collection | Network:
    header, start = _checked_header(data)

    def tensor(name: str, kind: str) -> NDArray[Any]:
        first, end = header[name]["data_offsets"]
        require(header[name]["dtype"] == kind and 0 <= first <= end and (start + first) % 8 == 0, name)
        require(start + end + SLACK_BYTES <= len(data), name)
        return frozen(np.frombuffer(data, _TYPES[kind], (end - first) // 8, start + first))

    metadata = header["__metadata__"]
    names, scoring = json.loads(metadata["elements"]), json.loads(metadata["scoring"])
    require(isinstance(names, list) and isinstance(scoring, dict), "the metadata")
    ground, is_network = Ground(names), {"network": True, "collection": False}[metadata["kind"]]
    arrays = [tensor(*item) for item in _SET_TENSORS.items()]
    families = checked_sets(ground, len(ground.names) if is_network else 1, *arrays)
    if metadata["tree_layout"] == str(TREE_LAYOUT):
        forest = checked_forest(*arrays, *(tensor(*item) for item in _TREE_TENSORS.items()))
        engine = Engine(ground, forest, [NO_CORRECTIONS._replace(log_weights=sets.log_weights) for sets in families])
    else:
        engine = Engine.join(ground, (build_tree(ground, merged(sets)) for sets in families))
    return Network(engine, scoring) if is_network else Collection(engine)
