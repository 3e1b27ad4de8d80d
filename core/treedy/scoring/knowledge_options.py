"""Knowledge as users give it: arcs, tiers and files."""

import os
from collections.abc import Iterable, Sequence

from treedy.errors import InvalidInputError, UnknownElementError, quote, suggestion
from treedy.index.ground import Element, element_names
from treedy.runtime.options import option
from treedy.scoring import knowledge_files
from treedy.scoring.knowledge import Arc, Statements, Tiers
from treedy.text.source import File

# A pair (parent, child), "parent->child", or a file that lists arcs. Text is never a path, since it may be a client's.
ArcOption = Sequence[Element] | str | File
TierOption = Iterable[Element] | str


def statements_of(
    variables: Sequence[str],
    left_out: Sequence[str] = (),
    former_names: Sequence[str] = (),
    *,
    forbidden: Iterable[ArcOption] = (),
    required: Iterable[ArcOption] = (),
    tiers: Iterable[TierOption] = (),
    knowledge: File | None = None,
) -> Statements:
    """Knowledge may also name the table's columns that are `left_out`, and use the variables' `former_names`."""
    current = dict(zip(former_names, variables, strict=False)) | dict(zip(variables, variables, strict=True))
    names = [*current, *left_out]
    statements = Statements(
        _arcs("forbidden", forbidden, names), _arcs("required", required, names), _tiers(tiers, names)
    )
    if knowledge is not None:
        statements += knowledge_files.read(knowledge, names)
    return statements.without(set(left_out) - current.keys()).renamed(current)


def _is_file(value: object) -> bool:
    return isinstance(value, os.PathLike) or hasattr(value, "read")


def _items(keyword: str, given: object) -> Iterable[object]:
    if isinstance(given, str) or _is_file(given):
        return [given]
    if given is not None and not isinstance(given, Iterable):
        raise InvalidInputError(f"{option(keyword)} must be a list, not {quote(given)}")
    return () if given is None else given


def _arcs(keyword: str, given: object, names: list[str]) -> list[Arc]:
    arcs, known = list[Arc](), set(names)
    for item in _items(keyword, given):
        if _is_file(item):
            arcs += getattr(knowledge_files.read(item, names, keyword), keyword)  # type: ignore[arg-type]
            continue
        ends = _ends(item, known) if isinstance(item, str) else element_names(item, f"a {keyword} arc")  # type: ignore[arg-type]
        if len(ends) != 2:
            expected = "'PARENT->CHILD', in quotes" if isinstance(item, str) else "a pair (parent, child)"
            raise InvalidInputError(f"a {keyword} arc is {expected}, not {quote(item)}")
        _check_known(ends, known, f"the {keyword} arc {quote(ends[0])} -> {quote(ends[1])}")
        arcs.append((ends[0], ends[1]))
    return arcs


def _ends(arc: str, known: set[str]) -> list[str]:
    """A name may itself hold an arrow."""
    parts = arc.split("->")
    ways = [["->".join(parts[:at]).strip(), "->".join(parts[at:]).strip()] for at in range(1, len(parts))]
    return next((ends for ends in ways if known.issuperset(ends)), parts if len(ways) != 1 else ways[0])


def _tiers(given: object, names: list[str]) -> Tiers:
    tiers, known, tier_of = Tiers(), set(names), dict[str, int]()
    for number, item in enumerate(_items("tiers", given), 1):
        if isinstance(item, str):
            item = [item] if item in known else [name for part in item.split(",") if (name := part.strip())]
        tiers.append(list(dict.fromkeys(element_names(item, "a tier"))))  # type: ignore[arg-type]
        _check_known(tiers[-1], known, f"tier {number}")
        for name in tiers[-1]:
            if tier_of.setdefault(name, number) != number:
                raise InvalidInputError(f"{quote(name)} is in both tier {tier_of[name]} and tier {number}")
    return tiers


def _check_known(names: list[str], known: set[str], role: str) -> None:
    for name in names:
        if name not in known:
            raise UnknownElementError(
                f"{role} names the unknown variable {quote(name)}{suggestion(name, sorted(known))}"
            )
