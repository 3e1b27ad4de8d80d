"""JSON: {"elements": [...], "sets": [{"set": [...], "weight": 1}, ...]}.

Runs of ordinary sets go to the standard parser whole. A run with anything unusual is read again a set at a time, so
every rule and every message has one home.
"""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from treedy.collection.collection import Collection
from treedy.errors import InvalidInputError, MemoryLimitError, quote, suggestion
from treedy.formats.collections.listing import Listing, logs_of, rows_of, short_weight
from treedy.index.sets import log_weight_of
from treedy.network import Network
from treedy.text.decoding import Text
from treedy.text.json_walker import Tiny, Walker
from treedy.text.numbers import may_underflow, number_in

_FIELDS = ("elements", "sets", "name", "description", "$schema")  # The last three are for people and editors.
_SET_FIELDS = ("set", "weight", "log_weight", "child")
_RUN = 2**15  # Characters. Short runs stay in the processor's cache, and seldom wake the garbage collector.


def read(text: Text, elements: list[Any] | None = None) -> Collection | Network:
    walker, keys, listing, late = Walker(text), list[str](), Listing(text.source, elements), None
    for _ in walker.items("{}", 'an object with "sets"'):
        key = walker.value()
        if key not in _FIELDS or key in keys:
            hint = suggestion(key, _FIELDS) if isinstance(key, str) and key not in keys else ""
            raise walker.error(f'expected "elements" or "sets", once each, found {quote(key)}{hint}')
        walker.take(":")
        keys.append(key)
        line = walker.line
        if key == "sets":
            _read_sets(walker, text, listing)
        elif (value := walker.value()) is not None and key == "elements" and elements is None:
            with text.at(line):
                listing, late = Listing(text.source, _list(value, key)), value if "sets" in keys else None
    if walker.peek():
        raise walker.error("expected the end of the file after the closing brace")
    if "sets" not in keys:
        raise walker.error('expected a field "sets"')
    return listing.finish() if late is None else read(Text(text.source.again()), late)


def _read_sets(walker: Walker, text: Text, listing: Listing) -> None:
    index = unusual = 0
    for _ in walker.items("[]", "a list of sets"):
        if not unusual:
            run = walker.ahead(_RUN)
            run = run[: run.rfind("}") + 1]
            if count := _add_run(listing, run):
                walker.skip(len(run))
                index += count
                continue
            unusual = run.count("{") + 1
        line, item = walker.line, walker.value()
        try:
            _add(listing, item)
        except MemoryLimitError:
            raise
        except InvalidInputError as error:
            raise text.error(line, f"sets[{index}]: {error}") from None
        index, unusual = index + 1, unusual - 1


def _add_run(listing: Listing, run: str) -> int:
    """Add all of some sets and return their number, or add none."""
    try:
        items = json.loads(f"[{run}]")
        sets = [item["set"] for item in items]
        children = [item["child"] for item in items] if "child" in items[0] else []
        is_plain = np.array(["weight" in item for item in items])
        weights = [item["weight"] if "weight" in item else item["log_weight"] for item in items]
        names = list(itertools.chain(*sets, children))
        log_weights = np.array(weights, np.float64)
    except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
        return 0
    if not (_are(sets, list) and _are(names, str, int) and _are(weights, int, float)):
        return 0
    fields, colons = 2 * len(items) + len(children), run.count(":")  # A field more, even a repeated one, adds a colon.
    if colons != fields and ("\\u003" in run or colons != fields + "".join(map(str, names)).count(":")):
        return 0
    plain = log_weights[is_plain]
    if plain.min(initial=1) < 1e-300 and may_underflow(run):
        return 0
    log_weights[is_plain] = logs_of(plain.tolist())
    return len(items) * listing.add_many(sets, log_weights, children)


def _are(values: list[Any], *kinds: type) -> bool:
    return set(map(type, values)).issubset(kinds)


def _add(listing: Listing, item: object) -> None:
    if not isinstance(item, dict):
        raise InvalidInputError(f'expected an object with "set" and "weight", found {quote(item)}')
    for key in item:
        if key not in _SET_FIELDS:
            raise InvalidInputError(f"unknown field {quote(key)}{suggestion(key, _SET_FIELDS)}")
    weight, log_weight = item.get("weight"), item.get("log_weight")
    if (weight is None) == (log_weight is None):
        raise InvalidInputError(f"expected a weight or a log_weight, found {'neither' if weight is None else 'both'}")
    is_log = weight is None
    value = log_weight if is_log else weight
    if isinstance(value, Tiny) or (is_log and value in ("-inf", "-Infinity")):  # Strict JSON has no infinity.
        value = number_in(str(value), "a number", None, is_log=is_log)
    listing.add(_list(item.get("set"), "set"), log_weight_of(value, is_log=is_log), item.get("child"))


def _list(value: Any, key: str) -> list[Any]:
    if not isinstance(value, list):
        raise InvalidInputError(f'"{key}" must be a list of elements, not {quote(value)}')
    return value


def write(loaded: Collection | Network) -> Iterator[bytes]:
    """One set a line, with the weight that somebody typed where there is one."""
    spell, names = json.JSONEncoder(ensure_ascii=False).encode, loaded._engine.ground.names
    spelt, separator = {name: spell(name) for name in names}, ""
    yield f'{{"elements": {spell(names)},\n "sets": ['.encode()
    for child, members, log_weight in rows_of(loaded):
        owner = "" if child is None else f'"child": {spelt[child]}, '
        weight = f'"weight": {short}' if (short := short_weight(log_weight)) else f'"log_weight": {log_weight!r}'
        yield f'{separator}\n  {{{owner}"set": [{", ".join(map(spelt.__getitem__, members))}], {weight}}}'.encode()
        separator = ","
    yield b"\n ]}\n"
