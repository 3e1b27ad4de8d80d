"""The result of a run, as users hold it."""

from dataclasses import dataclass, field
from typing import Any

from treedy.inference.estimates import Estimates
from treedy.runtime.jit import Floats
from treedy.tables.table import Table


@dataclass(kw_only=True, repr=False, eq=False)
class Posterior(Estimates):
    """The posterior over networks. Look at `converged` before you trust it."""

    scoring: dict[str, Any] = field(default_factory=dict)  # As `Network.scoring`.
    table: Table | None = None  # None if the run began from scores.
    title: str = ""  # The name of the data's file.
    command: str = ""  # The command or call that repeats the run.

    @property
    def link_probabilities(self) -> Floats:
        return self.arc_probabilities + self.arc_probabilities.T
