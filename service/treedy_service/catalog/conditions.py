"""Entity tags, and the conditions of RFC 9110 on them: `If-Match` and `If-None-Match`."""

import hashlib
import json
import re
from collections.abc import Iterable
from typing import NamedTuple

import treedy
from treedy_service.errors import ApiError, shown

_TAG = re.compile(r'(?:W/)?"[^"]*"')


def tag_of(loaded: treedy.Collection | treedy.Network) -> str:
    """A strong tag of the content alone. The first call reads all of it, so make that one in a thread."""
    if isinstance(loaded, treedy.Network) and loaded.scoring:
        content = json.dumps([loaded.digest, loaded.scoring], sort_keys=True)
        return f'"{hashlib.sha256(content.encode()).hexdigest()[: len(loaded.digest)]}"'
    return f'"{loaded.digest}"'


class Conditions(NamedTuple):
    """Each holds its header's tags, or `*`, or is None if the header is absent."""

    match: list[str] | None
    none_match: list[str] | None

    @classmethod
    def of(cls, headers: Iterable[tuple[bytes, bytes]]) -> "Conditions | None":
        conditions = cls(_listed(headers, b"if-match"), _listed(headers, b"if-none-match"))
        return None if conditions == (None, None) else conditions

    def require(self, name: str, tag: str | None, index: int | None = None) -> None:
        """Refuse a request other than GET unless both hold. `tag` is None if the name is free."""
        self.require_match(name, tag, index)
        if self.is_unchanged(tag):
            message = f"{shown(name)} exists, with the tag {tag}, which If-None-Match rules out"
            raise ApiError("precondition_failed", message, index=index)

    def require_match(self, name: str, tag: str | None, index: int | None = None) -> None:
        if self.match is not None and not (tag and (tag in self.match or "*" in self.match)):
            found = f"has the tag {tag}, which If-Match does not list" if tag else "does not exist, as If-Match asks"
            hint = "" if self.match else "; send a tag with its quotes"
            raise ApiError("precondition_failed", f"{shown(name)} {found}{hint}", index=index)

    def is_unchanged(self, tag: str | None) -> bool:
        """Whether `If-None-Match` lists the tag. Here a weak tag counts too."""
        return tag is not None and not {tag, f"W/{tag}", "*"}.isdisjoint(self.none_match or ())


def _listed(headers: Iterable[tuple[bytes, bytes]], wanted: bytes) -> list[str] | None:
    values = [value.decode("latin-1") for name, value in headers if name == wanted]
    return None if not values else ["*"] if "*" in values else _TAG.findall(",".join(values))
