"""A run in words, for the terminal and the report."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from treedy.errors import listed
from treedy.posterior.effects import in_words
from treedy.posterior.exports import bif
from treedy.posterior.links import CONSENSUS, Link
from treedy.posterior.names import shown
from treedy.posterior.run import Run
from treedy.runtime.options import option
from treedy.scoring.members import NO_PARENT

SURE = 0.9
POSSIBLE = 0.1  # A weaker link is not worth a mention.
LISTED_LINKS = 20
HUB = 3  # A variable with this many links may be named as the most linked.


def text(run: Run) -> str:
    return "\n".join(map(shown, [*_link_lines(run), *cautions(run), run.verdict]))


def findings(run: Run) -> list[str]:
    """What was found, a sentence each."""
    links = run.consensus(POSSIBLE)
    likely = [link for link in links if link.strength >= CONSENSUS]
    sentences = [*_on_links(run, likely), *_on_variables(likely, run.variables)]
    if weak := len(links) - len(likely):
        more = _counted(weak, "more link is" if likely else "link is", "more links are" if likely else "links are")
        sentences.append(f"{more} possible, with a probability from {POSSIBLE} to {CONSENSUS}.")
    return [*sentences, *_on_effects(run, likely)]


def cautions(run: Run) -> list[str]:
    """What limits the result, apart from convergence."""
    notes = []
    if isinstance(search := run.scoring.get("search"), dict) and search.get("note"):
        notes.append(str(search["note"]))
    if crowded := _at_the_limit(run):
        most = run.scoring["max_parents"]
        notes.append(
            f"At the limit of {_counted(most, 'parent', 'parents')}: {listed(crowded)}. The limit can hide links and "
            f"turn arrows round; see whether they hold with {option('max_parents', most + 1)}."
        )
    if run.moves != "block":
        notes.append("The prior is order-modular: a DAG counts once for each order of the variables that it fits.")
    if cause := bif.obstacle(run.table, run.best_dag):
        notes.append(f"There is no network.bif: {cause}.")
    return notes


def _link_lines(run: Run) -> Iterator[str]:
    if not (links := run.consensus(POSSIBLE)):
        yield f"No link has a probability of {POSSIBLE} or more."
        return
    likely, top = sum(link.strength >= CONSENSUS for link in links), links[:LISTED_LINKS]
    yield f"The strongest links ({_counted(likely, 'has', 'have')} a probability of at least {CONSENSUS}):"
    for link in top:
        edge = f"{link.parent} -> {link.child}" if link.directed else f"{link.parent} -- {link.child}  (direction open)"
        yield f"  {link.strength:.3f}  {edge}{'  (in doubt)' * run._is_in_doubt(link)}"
    if likely > len(top):
        yield f"  and {likely - len(top):,} more"


def _on_links(run: Run, likely: Sequence[Link]) -> Iterator[str]:
    among = f"Among {_counted(len(run.variables), 'variable', 'variables')}"
    if not likely:
        yield f"{among}, no direct link is more likely than not. Weak links may need more data to show."
        return
    sure, arrows = sum(link.strength >= SURE for link in likely), sum(link.directed for link in likely)
    yield (
        f"{among}, {_counted(len(likely), 'direct link is', 'direct links are')} more likely than not. "
        f"{_share(sure, len(likely))} a probability of {SURE} or more."
    )
    rest = " For the rest, the data leave it open." * bool(run.converged and 0 < arrows < len(likely))
    yield f"{_share(arrows, len(likely))} a clear direction.{rest}"
    if doubted := sum(map(run._is_in_doubt, likely)):
        yield f"{_share(doubted, len(likely))} a probability or a direction on which the chains disagree."


def _on_variables(likely: Sequence[Link], variables: Sequence[str]) -> Iterator[str]:
    degrees = Counter(name for link in likely for name in (link.parent, link.child))
    if (most := max(degrees.values(), default=0)) >= HUB:
        hubs = [name for name in variables if degrees[name] == most]
        yield f"Most linked, with {most} links{' each' * (len(hubs) > 1)}: {listed(hubs)}."
    if likely and (apart := [name for name in variables if name not in degrees]):
        yield f"With no likely link: {listed(apart)}."


def _on_effects(run: Run, likely: Sequence[Link]) -> Iterator[str]:
    """The effect along an arrow whose interval is furthest from zero, for its width."""
    if run.table is None or (table := run._effects) is None:
        return
    number = {name: index for index, name in enumerate(run.variables)}
    trusted = [link for link in likely if link.directed and not run._is_in_doubt(link)]
    arrows = [number[link.parent] * len(number) + number[link.child] for link in trusted]
    _, means, lows, highs = table.figures.T
    is_clear = (lows * highs > 0) & (lows <= means) & (means <= highs)
    rows = np.flatnonzero(np.isin(table.firsts * len(number) + table.seconds, arrows) & is_clear)
    if len(rows):
        row = rows[np.argmin((highs[rows] - lows[rows]) / abs(means[rows]))]
        cause, effect = (run.table._columns[ends[row]] for ends in (table.firsts, table.seconds))
        step = f"going from {cause.labels[0]} to {cause.labels[1]}" if in_words(cause) else "rising by 1"
        moved = f"the chance that {effect.name} is {effect.labels[1]}" if in_words(effect) else effect.name
        mean, *ends = (_rounded(abs(figures[row])) for figures in (means, lows, highs))
        yield (
            f"The clearest effect: {cause.name} {step} {'raises' if means[row] > 0 else 'lowers'} {moved} by {mean} "
            f"(90% interval: {' to '.join(ends if means[row] > 0 else ends[::-1])})."
        )


def _at_the_limit(run: Run) -> list[str]:
    """The variables that nearly always have as many parents as they may, and could have had more."""
    most = run.scoring.get("max_parents")
    if not isinstance(most, int) or not 0 < most < len(run.variables) - 1 or run.sampled_parents.shape[2] < most:
        return []
    full = (run.sampled_parents[:, :, most - 1] != NO_PARENT).mean(axis=0)
    return [name for name, share in zip(run.variables, full, strict=True) if share >= SURE]


def _rounded(figure: float) -> str:
    return f"{figure:,.0f}" if 1e3 <= figure < 1e9 else f"{figure:.3g}"


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _share(part: int, whole: int) -> str:
    """The start of a sentence about some of the links, up to its verb."""
    if whole == 1:
        return "It has" if part else "It does not have"
    if part == whole:
        return "Both have" if whole == 2 else "All have"
    return _counted(part, f"of the {whole:,} has", f"of the {whole:,} have") if part else "None has"
