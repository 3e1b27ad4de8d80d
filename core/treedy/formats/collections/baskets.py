"""Baskets: one set a line, each of weight 1."""

import re

from treedy.collection.collection import Collection
from treedy.errors import InvalidInputError
from treedy.formats.collections.listing import Listing
from treedy.network import Network
from treedy.text import delimited
from treedy.text.decoding import Text


def read(text: Text) -> Collection | Network:
    listing, declared = Listing(text.source), re.match(r"sep=([,;|\t])\n", text.head)
    for line, cells in delimited.rows(text, declared[1] if declared else _delimiter(text), bool(declared)):
        if cells[0] == "#" or cells[0].startswith("# "):  # A comment. Without the space it may be a hashtag.
            continue
        try:
            listing.add(filter(None, cells), 0.0)
        except InvalidInputError as error:
            raise text.source.blamed(line, error) from None
    return listing.finish()


def _delimiter(text: Text) -> str:
    """The commonest delimiter between items; spaces only if there is no other, since names hold them."""
    inner = "\n".join(line.strip() for line in re.sub(r'(?m)^ *# .*|"[^"\n]*"', "0", text.head).split("\n"))
    if not re.search(r"[^\d\s]", inner):
        return " "
    best = max(delimited.DELIMITERS[:-1], key=inner.count)
    return best if best in inner else " "
