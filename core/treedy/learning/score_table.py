"""Scoring every parent set of every variable of a table."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from treedy.errors import InvalidInputError
from treedy.index.engine import Engine, build_tree
from treedy.learning.costs import Cost, announce
from treedy.learning.families import Families
from treedy.learning.table_scoring import TableScoring
from treedy.network import Network
from treedy.runtime.arguments import seed_or_random
from treedy.runtime.memory import within_memory
from treedy.runtime.progress import Progress, silent
from treedy.runtime.workers import Threads, checked_threads
from treedy.scoring.knowledge_options import ArcOption, TierOption
from treedy.tables.frames import is_frame
from treedy.tables.table import Table
from treedy.text.source import File


def score_table(
    table: Table | Any,
    *,
    max_parents: int = 3,
    score: str = "auto",
    ess: float = 1.0,
    prior: str = "fair",
    forbidden: Iterable[ArcOption] = (),
    required: Iterable[ArcOption] = (),
    tiers: Iterable[TierOption] = (),
    knowledge: File | None = None,
    prune: float = 0.0,
    search: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    max_memory: int | None = None,
    progress: Progress = silent,
) -> Network:
    """The network of all parent sets of up to `max_parents` columns of a `Table` or a data frame.

    `score` is `bdeu` (with equivalent sample size `ess`), `bic`, `bge` or `mixed`; `auto` is `bdeu` if all columns
    are categories, else `mixed`. The `fair` prior weighs a set by 1 / C(n - 1, its size), and the `uniform` one by 1.
    `forbidden` and `required` list arcs as (parent, child), no arc goes from one of the `tiers` to an earlier one, and
    `knowledge` is a file that says the like. `prune` drops sets that move the posterior by at most so much in all.

    With a `search` of `grown`, only the larger sets that look useful are scored, and `seed` fixes which. `auto` does so
    where scoring them all is out of reach. The network's `scoring["search"]` then says what was scored in full.
    """
    if not isinstance(table, Table) and not is_frame(table):
        cause = f"expected a Table or a data frame, not a value of type {type(table).__name__}"
        raise InvalidInputError(f"{cause}; make one with treedy.read_table or Table.from_array")
    threads, seed = checked_threads(threads), seed_or_random(seed)
    with within_memory("scoring"):
        scoring = TableScoring(
            table if isinstance(table, Table) else Table.from_frame(table),
            threads,
            max_parents=max_parents,
            score=score,
            ess=ess,
            prior=prior,
            prune=prune,
            search=search,
            max_memory=max_memory,
            progress=progress,
            forbidden=forbidden,
            required=required,
            tiers=tiers,
            knowledge=knowledge,
        )
        announce(progress, scoring.cost, Cost(0.0, 0), threads)
        trees = scoring.each(partial(build_tree, scoring.ground), "Building trees", Threads(threads), seed)[::-1]
        # Each tree is let go as it is joined, so that memory holds little more than one copy.
        return Network(Engine.join(scoring.ground, (trees.pop() for _ in range(len(trees)))), scoring.scoring)


def network_of(families: Families) -> Network:
    trees = (build_tree(families.ground, sets) for sets in families.sets)
    return Network(Engine.join(families.ground, trees), families.scoring)
