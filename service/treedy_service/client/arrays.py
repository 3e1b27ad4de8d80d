"""The operations on batches of NumPy arrays, which are the quickest way to ask."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from urllib.parse import urlencode

import numpy as np
from numpy.typing import NDArray

from treedy_service.bodies.arrays import MEDIA_TYPE, from_npy, to_npy, words_for
from treedy_service.client import resources
from treedy_service.client.errors import InvalidRequestError, NotFoundError, PreconditionFailedError, error_of
from treedy_service.client.exchange import Call, Operation, check_batch_size, conditions, foreign_answer, path_of

Name = str | int
Rows = NDArray[Any] | Iterable[Iterable[Name]]  # An array of integers is sent as it is. All else holds names.
_BATCH_BYTES = 4 * 2**20  # Half of the usual limit on a body.
_ATTEMPTS = 3  # To number the names and ask, while another client keeps replacing the collection.


def count_many(
    name: str,
    queries: Rows,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    variables: Iterable[Name] | None = None,
    if_match: str | None = None,
    batch_size: int = 10_000,
) -> Operation[NDArray[np.float64]]:
    """A row for each query: the log count, the log upper bound and the sets visited.

    `queries` is an array of masks, or lists of names. For a network, `variables` has each query's variable, or else
    the array has their numbers in its first column.
    """
    options = {"tolerance": tolerance, "method": method}
    return _queries(name, "count_many", queries, variables, options, if_match, batch_size)


def sample_many(
    name: str,
    queries: Rows,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    variables: Iterable[Name] | None = None,
    seed: int | None = None,
    if_match: str | None = None,
    batch_size: int = 10_000,
) -> Operation[NDArray[np.uint64]]:
    """As `count_many`, with the mask of one sample in each row. Query i draws with the seed `seed + i`."""
    options = {"tolerance": tolerance, "method": method, "seed": seed}
    return _queries(name, "sample_many", queries, variables, options, if_match, batch_size)


def score_many(
    network: str,
    orders: Rows,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    if_match: str | None = None,
    batch_size: int = 10_000,
) -> Operation[NDArray[np.float64]]:
    """As `count_many`, for orders: an array of the variables' numbers, or lists of their names."""

    def send(rows: NDArray[Any], tag: str | None) -> Operation[NDArray[Any]]:
        size = min(batch_size, max(1, 10_000 // max(1, rows.shape[-1] // 100)))  # As the service counts long orders.
        return _send(path_of("networks", network, "/score_many"), rows, options, tag, size)

    options = {"tolerance": tolerance, "method": method}
    if _is_numbered(orders):
        return send(np.asarray(orders), if_match)
    listed = _listed(orders)
    return _by_names("networks", network, lambda names: _orders(names, listed), send, if_match)


def to_masks(elements: Sequence[str], sets: Iterable[Iterable[Name]]) -> NDArray[np.uint64]:
    """Sets of names as an array of shape (m, words), in which bit i is `elements[i]`."""
    listed = _listed(sets)
    positions = _positions(elements, listed, "queries")
    masks = np.zeros((len(listed), words_for(len(elements))), np.uint64)
    rows = np.repeat(np.arange(len(listed)), np.array([len(members) for members in listed], np.int64))
    np.bitwise_or.at(masks, (rows, positions // 64), np.uint64(1) << (positions % 64).astype(np.uint64))
    return masks


def to_sets(elements: Sequence[str], masks: NDArray[np.uint64]) -> list[list[str]]:
    """The names in each mask, such as those of `sample_many`."""
    words = np.ascontiguousarray(masks[:, None] if masks.ndim == 1 else masks, "<u8")
    bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
    return [list(itertools.compress(elements, row)) for row in bits.tolist()]


def _queries(
    name: str,
    action: str,
    queries: Rows,
    variables: Iterable[Name] | None,
    options: dict[str, Any],
    if_match: str | None,
    size: int,
) -> Operation[NDArray[Any]]:
    kind = "collections" if variables is None else "networks"

    def send(rows: NDArray[Any], tag: str | None, kind: str = kind) -> Operation[NDArray[Any]]:
        return _send(path_of(kind, name, f"/{action}"), rows, options, tag, size)

    masks = np.asarray(queries).astype(np.uint64, copy=False) if _is_numbered(queries) else None
    if masks is not None and variables is None:
        try:
            return (yield from send(masks, if_match))
        except NotFoundError as error:
            if "it is a network" not in error.message:
                raise
        return (yield from send(masks, if_match, "networks"))
    sets = _listed(queries) if masks is None else []
    children = variables if variables is None or _is_numbered(variables) else _listed([variables])[0]

    def numbered(names: list[str]) -> NDArray[Any]:
        rows = to_masks(names, sets) if masks is None else masks
        return rows if children is None else _with_variables(names, children, rows)

    return (yield from _by_names(kind, name, numbered, send, if_match))


def _by_names(
    kind: str,
    name: str,
    numbered: Callable[[list[str]], NDArray[Any]],
    send: Callable[[NDArray[Any], str | None], Operation[NDArray[Any]]],
    if_match: str | None,
    attempts: int = _ATTEMPTS,
) -> Operation[NDArray[Any]]:
    """The tag makes sure that the numbers are read against the names that they were made from."""
    if kind == "networks":
        network = yield from resources.network(name, if_match=if_match)
        names, tag = network.variables, network.etag
    else:
        collection = yield from resources.collection(name, if_match=if_match)
        names, tag = collection.elements, collection.etag
    try:
        return (yield from send(numbered(names), tag))
    except PreconditionFailedError:
        if if_match or attempts == 1:
            raise
    return (yield from _by_names(kind, name, numbered, send, if_match, attempts - 1))


def _send(
    path: str, rows: NDArray[Any], options: dict[str, Any], tag: str | None, size: int
) -> Operation[NDArray[Any]]:
    check_batch_size(size)
    size, seed, answers = max(1, min(size, _BATCH_BYTES // max(rows[:1].nbytes, 1))), options.get("seed"), []
    for start in range(0, max(len(rows), 1), size):
        seeded = options | {"seed": (seed + start) % 2**64 if start and seed is not None else seed}
        query = urlencode({name: value for name, value in seeded.items() if value is not None})
        headers = {"content-type": MEDIA_TYPE} | conditions(tag)
        response = yield Call("POST", f"{path}?{query}", to_npy(rows[start : start + size]), headers)
        if not response.is_success:
            raise error_of(response, start)
        try:
            answers.append(from_npy(response.content))
        except (ValueError, TypeError):
            raise foreign_answer(response) from None
    return np.concatenate(answers)


def _is_numbered(rows: object) -> bool:
    if isinstance(rows, np.ndarray) and rows.dtype.kind in "bfc":
        raise TypeError(f"expected an array of integers, or lists of names, not an array of {rows.dtype.name}")
    return isinstance(rows, np.ndarray) and rows.dtype.kind in "iu"


def _listed(rows: Iterable[Any]) -> list[list[Name]]:
    listed = list(rows)
    for row in listed:
        if isinstance(row, str | bytes | int):  # A string would be read letter by letter.
            raise TypeError(f"expected a list of names, not {row!r}; masks come as a NumPy array")
    return [row if type(row) is list else list(row) for row in listed]


def _positions(names: Sequence[str], rows: list[list[Name]], items: str) -> NDArray[np.int64]:
    """The number of every name, row after row."""
    position: dict[Name, int] = {name: number for number, name in enumerate(names)}
    for name in set(itertools.chain.from_iterable(rows)) - position.keys():
        if str(name) in position:  # An integer means its decimal string.
            position[name] = position[str(name)]
    try:
        return np.fromiter(map(position.__getitem__, itertools.chain.from_iterable(rows)), np.int64)
    except KeyError as error:
        index = next(index for index, row in enumerate(rows) if error.args[0] in row)
        message = f"{items}[{index}]: there is no element {str(error.args[0])!r}"
        raise InvalidRequestError(message, 422, "unknown_element", index) from None


def _with_variables(names: list[str], variables: Any, masks: NDArray[Any]) -> NDArray[np.uint64]:
    numbers = variables if _is_numbered(variables) else _positions(names, [[name] for name in variables], "variables")
    if len(numbers) != len(masks):
        raise ValueError(f"there are {len(masks):,} queries, but {len(numbers):,} variables")
    return np.column_stack([numbers.astype(np.uint64), masks])


def _orders(names: list[str], orders: list[list[Name]]) -> NDArray[np.int32]:
    for index, order in enumerate(orders):
        if len(order) != len(names):
            message = f"orders[{index}]: the order has {len(order):,} variables, and the network has {len(names):,}"
            raise InvalidRequestError(message, 422, "invalid_request", index)
    return _positions(names, orders, "orders").astype(np.int32).reshape(len(orders), len(names))
