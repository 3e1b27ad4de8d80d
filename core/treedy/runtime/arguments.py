"""Checks on the options that many calls share."""

import secrets
from collections.abc import Collection

import numpy as np

from treedy.errors import InvalidInputError, quote, suggestion
from treedy.runtime.options import option

DEFAULT_TOLERANCE = 0.01
SEEDS = 2**53  # The seeds that we choose stay below this, so that JavaScript keeps them whole.


def checked_number(name: str, value: float, lowest: float, highest: float) -> float:
    number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not number or not lowest <= value <= highest:
        raise InvalidInputError(f"{option(name)} must be a number from {lowest:g} to {highest:g}, not {quote(value)}")
    return float(value)


def checked_tolerance(tolerance: float) -> float:
    if type(tolerance) is float and 0.0 <= tolerance <= 1.0:  # The usual case, quickly.
        return tolerance
    return checked_number("tolerance", tolerance, 0, 1)


def checked_choice(name: str, value: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        hint = suggestion(value, choices) if isinstance(value, str) else ""
        raise InvalidInputError(f"{option(name)} must be one of {', '.join(choices)}, not {quote(value)}{hint}")
    return value


def checked_integer(name: str, value: int, lowest: int, highest: int = 2**62) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        span = f"of at least {lowest}" if highest == 2**62 else f"from {lowest} to {highest}"
        raise InvalidInputError(f"{option(name)} must be an integer {span}, not {quote(value)}")
    return int(value)


def checked_budget(max_visited: int | None) -> int | None:
    if max_visited is None or (type(max_visited) is int and 0 <= max_visited <= 2**62):
        return max_visited
    return checked_integer("max_visited", max_visited, 0)


def seed_or_random(seed: int | None) -> int:
    return secrets.randbelow(SEEDS) if seed is None else checked_integer("seed", seed, 0, 2**64 - 1)
