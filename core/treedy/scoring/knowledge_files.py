"""Files of knowledge: Tetrad's, and lists of arcs with the columns `from` and `to`, as bnlearn has them."""

import difflib
import fnmatch
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from treedy.errors import listed, quote
from treedy.runtime.options import by_style, option
from treedy.runtime.progress import silent
from treedy.scoring.knowledge import Arc, Statements
from treedy.text import delimited
from treedy.text.decoding import Text
from treedy.text.source import File, opened

_MAX_MEMORY = 2**28
_ARC_BYTES = 200
_SECTIONS = ("addtemporal", "forbiddirect", "requiredirect", "forbiddengroup", "requiredgroup")
_TETRAD = re.compile(rf"(?im)^\s*(?:/knowledge|{'|'.join(_SECTIONS)})\s*$")
_TIER = re.compile(r"([0-9]{1,9})([*-]{0,2})")
_HEADERS = (("from", "to"), ("parent", "child"), ("source", "target"), ("cause", "effect"))
_KIND_HEADERS = ("type", "kind", "constraint", "list", "rule")
_KINDS = {
    "required": re.compile(r"requir|white.?list", re.IGNORECASE),
    "forbidden": re.compile(r"forbid|black.?list|block.?list|banned", re.IGNORECASE),
}


class _Names:
    """Finds the variables that a file means, and gathers the names that mean none, to report them all at once."""

    def __init__(self, text: Text, names: Sequence[str]) -> None:
        self._text, self._names, self._unknown = text, names, dict[str, int]()
        self._spelt = {_composed(name).replace(" ", "."): name for name in names}  # As Tetrad writes a space.
        self._spelt |= {_composed(name): name for name in names} | {name: name for name in names}

    def matching(self, word: str, line: int, *, patterns: bool = True) -> list[str]:
        if name := self._spelt.get(word) or self._spelt.get(_composed(word)):
            return [name]
        pattern = re.sub(r"[?[]", r"[\g<0>]", word)  # Only * is special.
        found = [name for name in self._names if fnmatch.fnmatchcase(name, pattern)] if patterns and "*" in word else []
        if not found and self._unknown.setdefault(word, line) == line:
            self._text.source.reserve(_ARC_BYTES + len(word))
        return found

    def arcs(self, parents: list[str], children: list[str]) -> list[Arc]:
        self._text.source.reserve(_ARC_BYTES * len(parents) * len(children))
        return [(one, other) for one in parents for other in children if one != other or len(parents + children) == 2]

    def check(self) -> None:
        if self._unknown:
            hinted = [f"{quote(word)}{self._hint(word)}" for word in itertools.islice(self._unknown, 12)]
            unknown = listed([*hinted, *itertools.islice(self._unknown, 12, None)], most=11)
            cause = f"no variable is named {unknown}. The variables are {listed(map(quote, self._names), most=12)}"
            raise self._text.error(min(self._unknown.values()), cause)

    def _hint(self, word: str) -> str:
        folded = {name.casefold(): name for name in self._names}
        longer = [name for name in folded if word and name.startswith(word.casefold())]
        nearest = longer or difflib.get_close_matches(word[:100].casefold(), folded, n=1)
        return f" (did you mean {quote(folded[nearest[0]])}?)" if nearest else ""


def _composed(name: str) -> str:
    """An accent may be a character of its own, as macOS saves it."""
    return unicodedata.normalize("NFC", name)


def read(file: File, variables: Sequence[str], kind: str | None = None) -> Statements:
    """`kind` says what a plain list's arcs are: `required` or `forbidden`."""
    with opened(file, None, silent, _MAX_MEMORY) as source:
        text = Text(source)
        names = _Names(text, variables)
        statements = _tetrad(text, names) if _TETRAD.search(text.head) else _arc_list(text, names, kind)
        names.check()
    if kind and Statements(**{kind: getattr(statements, kind)}) != statements:
        raise text.error(None, f"this file has more than {kind} arcs; give it as {option('knowledge')}")
    return statements


def _tetrad(text: Text, names: _Names) -> Statements:
    lines: dict[str, list[delimited.Row]] = {section: [] for section in _SECTIONS}
    section = None
    for line, words in _worded_lines(text):
        if len(words) == 1 and words[0].lower() in (*_SECTIONS, "/knowledge"):
            section = lines.get(words[0].lower())
        elif section is None:
            raise text.error(line, f"expected one of {', '.join(_SECTIONS)}, found {quote(' '.join(words))}")
        else:
            section.append((line, words))
    tiers = _tiers(text, names, lines["addtemporal"])
    named, patterned = _direct(text, names, lines["forbiddirect"])
    required = [*itertools.chain(*_direct(text, names, lines["requiredirect"]))]
    required += _groups(text, names, lines["requiredgroup"])
    # A required arc is an exception to a rule that forbids many, but it contradicts a line that forbids just that arc.
    exceptions, general = set(required), patterned + _groups(text, names, lines["forbiddengroup"])
    return tiers + Statements([*named, *(arc for arc in general if arc not in exceptions)], required)


def _worded_lines(text: Text) -> Iterator[delimited.Row]:
    for line, content in enumerate(text.lines(), 1):
        if content.strip() and not content.lstrip().startswith(("//", "# ")):
            text.source.reserve(_ARC_BYTES + 32 * len(content))
            yield line, delimited.split(content, " ")


def _tiers(text: Text, names: _Names, lines: list[delimited.Row]) -> Statements:
    tier_of, marks = dict[str, int](), dict[int, str]()
    for line, (first, *words) in lines:
        if not (found := _TIER.fullmatch(first)):
            raise text.error(line, f"expected the number of a tier, or the name of a section, found {quote(first)}")
        marks[int(found[1])] = marks.get(int(found[1]), "") + found[2]
        tier_of |= {name: int(found[1]) for word in words for name in names.matching(word, line)}  # The last one holds.
    tiers = {number: [name for name, its in tier_of.items() if its == number] for number in sorted(marks)}
    forbidden = []
    for number, tier in tiers.items():
        if "*" in marks[number] and len(tier) > 1:
            forbidden += names.arcs(tier, tier)
        if "-" in marks[number]:
            forbidden += names.arcs(tier, [name for name, its in tier_of.items() if its > number + 1])
    return Statements(forbidden, [], list(filter(None, tiers.values())))


def _direct(text: Text, names: _Names, lines: list[delimited.Row]) -> tuple[list[Arc], list[Arc]]:
    """The arcs that are named one by one, and those that patterns give."""
    named, patterned = list[Arc](), list[Arc]()
    for line, words in lines:
        if len(words) != 2:
            raise text.error(line, f"expected a parent and a child, found {quote(' '.join(words))}")
        arcs = names.arcs(*(names.matching(word, line) for word in words))
        (patterned if "*" in "".join(words) else named).extend(arcs)
    return named, patterned


def _groups(text: Text, names: _Names, lines: list[delimited.Row]) -> list[Arc]:
    if len(lines) % 2:
        raise text.error(lines[-1][0], "expected a line of children after this line of parents")
    groups = [[name for word in words for name in names.matching(word, line)] for line, words in lines]
    return [arc for pair in zip(groups[::2], groups[1::2], strict=True) for arc in names.arcs(*pair)]


def _arc_list(text: Text, names: _Names, kind: str | None) -> Statements:
    delimiter, _ = delimited.table_delimiter(delimited.sample_lines(text))
    rows = (row for row in delimited.rows(text, delimiter) if not row[1][0].startswith("# "))
    top = list(itertools.islice(rows, 20))
    if not top:
        raise text.error(None, "the file is empty; expected Tetrad's knowledge, or arcs in the columns from and to")
    skipped, places, width = _header(top)
    statements = Statements()
    for line, padded in itertools.chain(top[skipped:], rows):
        cells = delimited.trimmed(padded)
        cells = cells[1:] if len(cells) == width + 1 and skipped and cells[0].isdecimal() else cells  # R's row names.
        if not max(places) < len(cells) <= width:
            raise text.error(line, f"expected a parent and a child, found {quote(delimiter.join(cells))}")
        parent, child, *stated = (cells[place] for place in places)
        arcs = names.arcs(*(names.matching(word, line, patterns=False) for word in (parent, child)))
        getattr(statements, _kind_of(text, line, stated, kind)).extend(arcs)
    return statements


def _header(top: list[delimited.Row]) -> tuple[int, list[int], int]:
    """How many rows come before the arcs; the places of the parent, the child and any kind; and the width."""
    for position, (_, cells) in enumerate(top):
        words = [cell.lower() for cell in delimited.trimmed(cells)]
        for ends in _HEADERS:
            if set(ends) <= set(words):
                kinds = [word for word in words if word in _KIND_HEADERS]
                return position + 1, [words.index(word) for word in (*ends, *kinds[:1])], len(words)
    width = 3 if len(delimited.trimmed(top[0][1])) == 3 else 2
    return 0, list(range(width)), width


def _kind_of(text: Text, line: int, stated: list[str], given: str | None) -> str:
    """By the row's own word, else by the option that the file was given to, else by the file's name."""
    if given and not stated:
        return given
    word = stated[0] if stated else PurePath(text.source.name).name
    kinds = [kind for kind, pattern in _KINDS.items() if pattern.search(word)]
    if len(kinds) == 1:
        return kinds[0]
    if stated:
        raise text.error(line, f"expected required or forbidden, found {quote(word)}")
    advice = by_style(
        keyword="give its Path as required= or forbidden=",
        flag="say --require FILE or --forbid FILE",
        query="add a column `type` that says which",
    )
    raise text.error(None, f"these arcs may be required or forbidden; {advice}")
