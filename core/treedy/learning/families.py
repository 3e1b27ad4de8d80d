"""Each variable's weighted parent sets, and how knowledge and pruning narrow scores that are already there."""

from typing import Any, NamedTuple

import numpy as np

from treedy.errors import InvalidInputError, quote
from treedy.index.ground import Ground
from treedy.index.sets import Sets
from treedy.network import Network
from treedy.runtime.arguments import checked_number
from treedy.runtime.memory import within_memory
from treedy.runtime.progress import Progress, silent
from treedy.scoring.knowledge import Knowledge, Statements
from treedy.scoring.knowledge_options import statements_of
from treedy.scoring.pruning import pruned, recorded_epsilon


class Families(NamedTuple):
    ground: Ground
    sets: list[Sets]
    scoring: dict[str, Any]  # For `Network.scoring`.
    warnings: list[str]


@within_memory("scoring")
def network_families(
    network: Network, *, prune: float = 0.0, progress: Progress = silent, **knowledge: Any
) -> Families:
    """A network's sets that agree with some more knowledge, and then survive pruning."""
    prune, names = checked_number("prune", prune, 0, 1), network.variables
    earlier, stated = Statements.recorded(network.scoring), statements_of(names, **knowledge)
    known, families = Knowledge.of(names, earlier + stated), []
    known.check()
    warnings = _check_requiring(network, known, Knowledge.of(names, earlier))
    for child, name in enumerate(names):
        progress("Pruning" if prune else "Listing parent sets", child, len(names))
        listed = network._engine.sets(child)
        sets = known.allowed(child, listed)
        if not np.any(sets.log_weights > -np.inf) and np.any(listed.log_weights > -np.inf):
            required = known.named(known.required & (np.arange(len(names)) == child))
            lack = f"has the required {required}" if required else "avoids the forbidden arcs"
            raise InvalidInputError(f"no scored parent set of {quote(name)} {lack}; learn from the table instead")
        families.append(_pruned(sets, prune / len(names)))
    scoring = network.scoring | (earlier + stated).record()
    if prune:
        scoring["prune"] = min(prune + recorded_epsilon(network.scoring), 1.0)
    return Families(network._engine.ground, families, scoring, warnings)


def _pruned(sets: Sets, share: float) -> Sets:
    return pruned(sets, share) if share else sets


def _check_requiring(network: Network, known: Knowledge, earlier: Knowledge) -> list[str]:
    """Pruning drops a set for a heavier subset. Forbidding an arc leaves that subset, but requiring one may not."""
    if not (added := known.required & ~earlier.required).any():
        return []
    cause = f"requiring {known.named(added)} may need parent sets that pruning has dropped"
    if recorded_epsilon(network.scoring):
        raise InvalidInputError(f"these scores are pruned, and {cause}; score the table again with that knowledge")
    return [] if "max_parents" in network.scoring else [f"if these scores were pruned, {cause}, and mislead"]
