"""A finished run: its estimates, what they came from, and the summaries that several outputs share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from treedy.inference.estimates import Estimates
from treedy.posterior import effects, equivalence, links
from treedy.posterior.links import Link
from treedy.posterior.pairs import Pairs
from treedy.runtime.arguments import checked_number
from treedy.runtime.jit import Floats
from treedy.tables.table import Table


@dataclass(kw_only=True, repr=False, eq=False)
class Run(Estimates):
    scoring: dict[str, Any] = field(default_factory=dict)  # As `Network.scoring`.
    table: Table | None = None  # None if the run began from scores.
    title: str = ""  # The name of the data's file.
    command: str = ""  # The command or call that repeats the run.

    @property
    def link_probabilities(self) -> Floats:
        """Symmetric: the two directions of each arc, added."""
        return links.strengths(self.arc_probabilities)

    def consensus(self, threshold: float = links.CONSENSUS) -> list[Link]:
        """The links of at least this probability, the strongest first. The directed ones never form a cycle."""
        return links.consensus(self, self._compelled, checked_number("threshold", threshold, 0, 1))

    @property
    def cpdag(self) -> list[Link]:
        """The arcs of `best_dag`. One is `directed` if no equivalent DAG that the knowledge allows turns it round."""
        return links.best_graph(self, self._fixed)

    def _is_in_doubt(self, link: Link) -> bool:
        """Whether the chains disagree on either of its directions."""
        return frozenset(link[:2]) in self._doubtful_pairs

    @cached_property
    def _doubtful_pairs(self) -> set[frozenset[str]]:
        return {frozenset((arc.parent, arc.child)) for arc in self.doubtful_arcs}

    @cached_property
    def _fixed(self) -> equivalence.Flags:
        return equivalence.fixed_arcs(self.variables, self.scoring)

    @cached_property
    def _compelled(self) -> set[equivalence.Arc]:
        return links.usually_compelled(self.sampled_parents, self._fixed)

    @cached_property
    def _effects(self) -> Pairs | None:
        return None if self.table is None or effects.obstacle(self.table) else effects.effect_table(self, self.table)

    @property
    def _codings(self) -> dict[str, list[str]]:
        """For each column of two words, the one that effects count as 0 and the one that they count as 1."""
        columns = [] if self.table is None or effects.obstacle(self.table) else self.table._columns
        return {each.name: list(each.labels[:2]) for each in columns if each.seen == 2 and effects.in_words(each)}

    @cached_property
    def _description(self) -> dict[str, Any] | None:
        return None if self.table is None else self.table.describe(self.scoring.get("score", "auto"))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the fields alone, so that it does not depend on how the summaries are kept."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}
