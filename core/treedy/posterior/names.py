"""Users' names, where they are shown and where a format cannot hold them."""

import re
from collections.abc import Callable, Sequence

# What a terminal obeys, what ends a line, what turns the text around, and what XML or UTF-8 cannot hold.
UNPRINTABLE = re.compile(r"[\0-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def shown(text: str) -> str:
    """The text on one line, with what cannot be printed written as an escape."""
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def renamed(names: Sequence[str], make_safe: Callable[[str], str], key: Callable[[str], str] = str) -> list[str]:
    """Safe names whose keys all differ. Those that are safe already choose first, so that they stay as they are."""
    safe, taken = [make_safe(name) for name in names], set()
    for index in sorted(range(len(names)), key=lambda index: safe[index] != names[index]):
        stem, number = safe[index], 1
        while key(safe[index]) in taken:
            number += 1
            safe[index] = f"{stem}_{number}"
        taken.add(key(safe[index]))
    return safe
