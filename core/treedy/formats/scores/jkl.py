"""Jaakkola's score files: the number of variables, then for each `name K` and K lines of `score k parent ...`."""

import re
from collections.abc import Iterator

import numpy as np

from treedy.collection.collection import Collection
from treedy.errors import InvalidInputError, quote
from treedy.formats.scores.blocks import BlockReader
from treedy.kernels.bits import ONE, bit_count, lowest_bit
from treedy.kernels.sorting import falling_order
from treedy.network import Network
from treedy.runtime.jit import Bytes, Integers, Words, frozen, inline, kernel
from treedy.runtime.limits import MAX_ELEMENTS, MAX_SETS
from treedy.text.decoding import Text

_COUNT = re.compile(r"[0-9]{1,100}")
_NAME = re.compile(r"[^\0- #][^\0- ]*")
_NEWLINE = ord("\n")
_BYTES_AT_ONCE = 2**22


def read(text: Text) -> Network:
    reader = BlockReader(text, counted=True)
    tokens = _uncommented(reader.next_line() or [], 1)
    if len(tokens) != 1 or not _COUNT.fullmatch(tokens[0]):
        raise reader.error(f"expected the number of variables, found {_shown(tokens)}")
    variables = int(tokens[0])
    if variables > MAX_ELEMENTS:
        raise reader.error(f"{variables:,} variables are more than the limit of {MAX_ELEMENTS:,}")
    line, doubt = reader.next_line(), ""
    for done in range(variables):
        if line is None:
            raise reader.error(f"the file is truncated: it ends after {done} of its {variables} variables")
        tokens = _uncommented(line, 2)
        if len(tokens) != 2 or not _COUNT.fullmatch(tokens[1]):
            raise reader.error(f"expected a variable and its number of parent sets, found {_shown(line)}{doubt}")
        if int(tokens[1]) > MAX_SETS:
            raise reader.error(f"{int(tokens[1]):,} parent sets are more than the limit of {MAX_SETS:,}")
        doubt = f"; is the count of {int(tokens[1])} on line {reader.line} right?"
        line = _read_block(reader, tokens[0], int(tokens[1]), doubt)
    if line is not None:
        raise reader.error(f"expected the end after {variables} variables, found {_shown(line)}{doubt}")
    return reader.finish({})


def _read_block(reader: BlockReader, child: str, declared: int, doubt: str) -> list[str] | None:
    """Read a variable's sets, and return the line after them."""
    reader.open_block(child)
    count = declared
    while (line := reader.next_line(count)) is not None and reader.set_count < count:
        score, size = line[0], line[1] if len(line) > 1 else ""
        candidates = size.startswith("-") and not score.strip("0.") and reader.set_count == 0 and count == declared
        if not _COUNT.fullmatch(size[candidates:]):
            raise reader.error(f"expected a score and a number of parents, found {_shown(line)}{doubt}")
        parents = _uncommented(line, 2 + abs(int(size)))[2:]
        if len(parents) != abs(int(size)):
            found = f"found {len(parents)} in {_shown(line)}{'' if parents else doubt}"
            raise reader.error(f"expected {abs(int(size))} parents, {found}")
        if candidates:  # Gibby's list of candidate parents counts as a line, and is no score.
            count -= 1
            for parent in parents:
                reader.number_of(parent)
        else:
            reader.add_set(score, parents)
    if reader.set_count < count:
        raise reader.error(f"the file is truncated: {quote(child)} has {reader.set_count} of its {count} parent sets")
    return line


def _uncommented(tokens: list[str], expected: int) -> list[str]:
    return tokens[:expected] if len(tokens) > expected and tokens[expected].startswith("#") else tokens


def _shown(tokens: list[str]) -> str:
    return quote(" ".join(tokens))


def write(network: Collection | Network) -> Iterator[bytes]:
    """Each variable's sets, best first, with scores that read back exactly."""
    if not isinstance(network, Network):
        raise InvalidInputError("a jkl file holds a network, and this is one collection; write .treedy, .json or .csv")
    for name in network.variables:
        if not _NAME.fullmatch(name):
            raise InvalidInputError(f"jkl cannot hold the name {quote(name)}; write .treedy, .json or .csv")
    # The kernel spells a line from these words: each name, then each possible count.
    words = [f" {word}".encode() for word in (*network.variables, *range(len(network) + 1))]
    spelling, starts = np.frombuffer(b"".join(words), np.uint8), np.cumsum([0, *map(len, words)])
    widest = max(map(len, words))
    yield f"{len(network)}\n".encode()
    for number, (name, collection) in enumerate(network.items()):
        elements, masks, log_weights = network._engine.sets(number)
        yield f"{name} {len(masks)}\n".encode()
        order, longest = falling_order(log_weights), 32 + (collection.max_set_size + 1) * widest
        rows_at_once = _BYTES_AT_ONCE // longest + 1
        for start in range(0, len(order), rows_at_once):
            rows = order[start : start + rows_at_once]
            scores = np.frombuffer(("\n".join(map(repr, log_weights[rows].tolist())) + "\n").encode(), np.uint8)
            lines = np.empty(len(rows) * longest, np.uint8)
            yield lines[: _spell(scores, masks[rows], frozen(elements), spelling, starts, lines)].tobytes()


@kernel
def _spell(scores: Bytes, masks: Words, elements: Integers, spelling: Bytes, starts: Integers, lines: Bytes) -> int:
    """Put each set's size and members after its line of `scores`. Returns the length written."""
    end, row, first_count = 0, 0, len(starts) // 2 - 1
    for byte in scores:
        if byte == _NEWLINE:
            size = 0
            for word in range(masks.shape[1]):
                size += bit_count(masks[row, word])
            end = _append(spelling, starts, first_count + size, lines, end)
            for word in range(masks.shape[1]):
                remaining = masks[row, word]
                while remaining:
                    end = _append(spelling, starts, elements[64 * word + lowest_bit(remaining)], lines, end)
                    remaining &= remaining - ONE
            row += 1
        lines[end] = byte
        end += 1
    return end


@inline
def _append(spelling: Bytes, starts: Integers, word: int, lines: Bytes, end: int) -> int:
    for position in range(starts[word], starts[word + 1]):
        lines[end] = spelling[position]
        end += 1
    return end
