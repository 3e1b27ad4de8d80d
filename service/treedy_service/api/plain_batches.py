"""The usual JSON batch of counts, answered column by column.

A batch is plain if it asks one collection, or those of one network, and no query has options of its own. Most of the
general way's time goes into making and checking an object for each name. Here the text is only cut at its commas, and
each distinct piece is parsed once. Whatever does not fit is left to the general way, which also explains any fault.
"""

import re
import secrets
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

import treedy
from treedy_service.api import metrics
from treedy_service.api.calls import Call
from treedy_service.api.direct import SMALL_BYTES, JsonRoute
from treedy_service.api.pieces import cut_at_commas
from treedy_service.bodies.arrays import words_for
from treedy_service.bodies.requests import DEFAULT_TOLERANCE
from treedy_service.errors import ApiError

_MOST_ELEMENTS = 2048  # A query takes a byte for each, on the way to its mask.
_COLLECTION, _MEMBERS = rb'"collection"\s*+:\s*+("[^"]*+")', rb'"query"\s*+:\s*+\[\s*+([^\]]*+)'
_RESULT = b'{"count":%%b,"log_count":%%b,"log_upper_bound":%%b,"visited":%%b,"method":"auto","tolerance":%b}'


class _Layout(NamedTuple):
    """A query with its two fields in one order."""

    pattern: re.Pattern[bytes]  # It cannot fail once it is in a list, and so reads no list twice.
    name_group: int
    left_open: bytes  # What the pattern leaves of a query, before its closing brace.


def _json_pattern(pattern: bytes) -> re.Pattern[bytes]:
    return re.compile(pattern.replace(rb"\s", rb"[ \t\r\n]"))


_LAYOUTS = (
    _Layout(_json_pattern(rb"\{\s*+%b\s*+,\s*+%b" % (_COLLECTION, _MEMBERS)), 1, b"]"),
    _Layout(_json_pattern(rb"\{\s*+%b(?:\]\s*+,\s*+%b)?" % (_MEMBERS, _COLLECTION)), 2, b""),
)
_STAND_IN = {"collection": secrets.token_hex(), "query": []}


class _Columns(NamedTuple):
    names: list[bytes]  # Of the collections, in their quotes.
    members: list[bytes]  # What stands between each query's brackets.
    tolerance: float


class CountBatchRoute(JsonRoute):
    def answer(self, call: Call) -> Any:
        columns = None if len(call.content) <= SMALL_BYTES or call.conditions else self._columns(call)
        if columns and len(columns.names) <= call.settings.max_batch and (counts := _counts(call, columns)):
            metrics.count_visited(int(counts.visited.sum()))
            return _json(counts, columns.tolerance)
        return super().answer(call)

    def _columns(self, call: Call) -> _Columns | None:
        layout = _LAYOUTS[call.content.find(b'"query"') < call.content.find(b'"collection"')]
        head, *parts = layout.pattern.split(call.content, call.settings.max_batch + 1)
        if not parts or None in (names := parts[layout.name_group - 1 :: 3]):
            return None
        *joints, tail = parts[2::3]
        if not all(joint.translate(None, b" \t\r\n") == layout.left_open + b"}," for joint in set(joints)):
            return None
        # With one query in place of them all, what is around them must be a valid batch of just that query.
        if not tail.startswith(layout.left_open) or len(head) + len(tail) > SMALL_BYTES:
            return None
        try:
            around = head + to_json(_STAND_IN).removesuffix(b"}") + tail.removeprefix(layout.left_open)
            body = self.parse(around, call.settings.max_nesting)
        except ApiError:
            return None
        if body["queries"] != [_STAND_IN] or body.get("method", "auto") != "auto":
            return None
        return _Columns(names, parts[2 - layout.name_group :: 3], body.get("tolerance", DEFAULT_TOLERANCE))


def _counts(call: Call, columns: _Columns) -> treedy.Counts | None:
    names, size = columns.names, len(columns.names)
    budget = call.budget((), size, size)
    count: Callable[..., treedy.Counts]
    try:
        first = from_json(names[0])
        elements = call.view.collections[first].elements
        if len(elements) > _MOST_ELEMENTS:
            return None
        if names.count(names[0]) == size:
            count = call.view.collections[first].count_many
        else:
            network = call.view.networks[owner := first.partition(":")[0]]
            number = cache(_numbering([f"{owner}:{variable}" for variable in network.variables]))
            count = partial(network.count_many, np.fromiter(map(number, names), np.int64, size))
        masks = _masks(elements, columns.members)
    except (KeyError, ValueError):
        return None
    return count(masks, columns.tolerance, max_visited=budget, threads=1, **call.watch)


def _numbering(known: Sequence[str]) -> Callable[[bytes], int]:
    """From the JSON of a name, however it is written, to its position."""
    position = {name: number for number, name in enumerate(known)}

    def number(text: bytes) -> int:
        if type(name := from_json(text)) not in (str, int):
            raise KeyError(text)
        return position[str(name)]

    return number


def _masks(elements: Sequence[str], members: list[bytes]) -> NDArray[np.uint64]:
    width = 64 * words_for(len(elements))
    present = np.zeros(len(members) * width, np.bool_)
    if any(members):
        ends, numbers = cut_at_commas(b",".join(filter(None, members)), _numbering(elements))
        lengths = np.fromiter(map(len, members), np.int64, len(members))
        sizes = np.diff(np.searchsorted(ends, np.cumsum(lengths + (lengths > 0)), "right"), prepend=0)
        present[np.repeat(np.arange(0, len(present), width), sizes) + numbers] = True
    return np.packbits(present, bitorder="little").view("<u8").reshape(len(members), -1)


def _json(counts: treedy.Counts, tolerance: float) -> bytes:
    """Pydantic writes all the numbers in one call, and they are then set between the fields' names."""
    columns = counts.count, counts.log_count, counts.log_upper_bound, counts.visited
    numbers = [0.0] * (len(columns) * len(counts.visited))
    for place, column in enumerate(columns):
        numbers[place :: len(columns)] = column.tolist()
    results = b",".join([_RESULT % to_json(tolerance)] * len(counts.visited))
    return b'{"results":[%b]}' % (results % tuple(to_json(numbers, inf_nan_mode="null")[1:-1].split(b",")))
