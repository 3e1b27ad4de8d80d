"""What the service serves when it is given nothing."""

import numpy as np

import treedy
from treedy_service.terminal import Progress

# Table 1 of the paper.
_PAPER = {"AB": 99, "AD": 90, "A": 85, "": 80, "B": 70, "AC": 60, "D": 50, "BD": 14, "C": 13, "CD": 12, "BC": 11}

# The Asia network of Lauritzen and Spiegelhalter (1988): each variable's parents, and its chance of "yes" given
# theirs, from all "no" to all "yes", with the first parent changing fastest.
_ASIA: dict[str, tuple[list[str], list[float]]] = {
    "asia": ([], [0.01]),
    "smoke": ([], [0.5]),
    "tub": (["asia"], [0.01, 0.05]),
    "lung": (["smoke"], [0.01, 0.1]),
    "bronc": (["smoke"], [0.3, 0.6]),
    "either": (["tub", "lung"], [0, 1, 1, 1]),
    "xray": (["either"], [0.05, 0.98]),
    "dysp": (["either", "bronc"], [0.1, 0.7, 0.8, 0.9]),
}


def asia_table(rows: int = 10_000) -> treedy.Table:
    random, columns = np.random.default_rng(1988), dict[str, np.ndarray]()
    for name, (parents, chances) in _ASIA.items():
        configuration = sum(columns[parent] * 2**place for place, parent in enumerate(parents))
        columns[name] = random.random(rows) < np.array(chances)[configuration]
    return treedy.Table.from_array(np.column_stack(list(columns.values())), list(columns))


def examples(progress: Progress) -> dict[str, treedy.Collection | treedy.Network]:
    return {
        "paper": treedy.Collection.from_sets(
            {tuple(name): weight for name, weight in _PAPER.items()}, elements=[*"ABCD"]
        ),
        "flat": treedy.generate("flat", 60, 4, seed=1, progress=progress),
        "asia": treedy.score_table(asia_table(), progress=progress),
    }
