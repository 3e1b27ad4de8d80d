"""pss score files: `META key = value` lines, then for each variable `VAR name` and lines of `score parent ...`."""

import itertools

from treedy.errors import quote
from treedy.formats.scores.blocks import BlockReader
from treedy.network import Network
from treedy.runtime.limits import MAX_SETS
from treedy.text.decoding import Text


def read(text: Text) -> Network:
    reader, scoring = BlockReader(text, counted=False), {}
    while (line := reader.next_line(0 if reader.child is None else 2 * MAX_SETS)) is not None:
        tokens = list(itertools.takewhile(lambda token: not token.startswith("#"), line))
        keyword = tokens[0].upper() if tokens else None
        if keyword == "META":
            key, equals, value = " ".join(tokens[1:]).partition("=")
            if not equals:
                raise reader.error(f"expected META key = value, found {quote(' '.join(line))}")
            if reader.child is None:
                text.source.reserve(200 + len(key) + len(value))
                scoring[key.strip()] = value.strip()
        elif keyword == "VAR":
            if len(tokens) != 2:
                raise reader.error(f"expected VAR and one name, found {quote(' '.join(line))}")
            reader.open_block(tokens[1])
        elif keyword and reader.child is None:
            raise reader.error(f"expected META or VAR, found {quote(' '.join(line))}")
        elif keyword:
            reader.add_set(tokens[0], tokens[1:])
    if reader.child is not None and reader.set_count == 0:
        raise reader.error(f"the file is truncated: {quote(reader.child)} has no parent sets")
    return reader.finish(scoring)
