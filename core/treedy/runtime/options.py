"""How a message names an option: as a keyword in Python, a flag on the command line, or a parameter over HTTP."""

import contextlib
import json
import shlex
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Literal
from urllib.parse import quote_plus

Style = Literal["keyword", "flag", "query"]
Value = str | float | bool | list[str]

_style: ContextVar[Style] = ContextVar("option_style", default="keyword")
_FLAGS = {
    "categories": "--category",
    "measurements": "--measurement",
    "forbidden": "--forbid",
    "required": "--require",
    "tiers": "--tier",
    "kind": "KIND",
    "n": "-n",
    "k": "-k",
}


@contextlib.contextmanager
def option_style(style: Style) -> Iterator[None]:
    """Within this block, messages say `missing="drop"` (keyword), `--missing drop` (flag) or `missing=drop` (query).

    It holds for the current thread or task, as a context variable does.
    """
    token = _style.set(style)
    try:
        yield
    finally:
        _style.reset(token)


def option(keyword: str, value: Value | None = None) -> str:
    """An option, by its Python keyword, as the caller would write it. A list is the value of a repeatable one."""
    style = _style.get()
    name = _FLAGS.get(keyword, f"--{keyword.replace('_', '-')}") if style == "flag" else keyword
    if value is None:
        return name
    if style == "keyword":
        return f"{name}={json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else value}"
    if isinstance(value, bool):
        return f"{name}={str(value).lower()}" if style == "query" else name if value else f"--no-{name[2:]}"
    words = value if isinstance(value, list) else [str(value)]
    if style == "query":
        return "&".join(f"{name}={quote_plus(word)}" for word in words)
    return " ".join(f"{name} {shlex.quote(word)}" for word in words)


def either(keyword: str) -> str:
    """Both settings of a switch."""
    return f"{option(keyword, True)} or {option(keyword, False)}"


def by_style(*, keyword: str, flag: str, query: str) -> str:
    """The one of three wordings that suits the caller."""
    return {"keyword": keyword, "flag": flag, "query": query}[_style.get()]
