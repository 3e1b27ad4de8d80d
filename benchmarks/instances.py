"""The data sets of the paper's Table 2, built as its section 4.2 says."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

import treedy


class Instance(NamedTuple):
    name: str
    file: str
    max_parents: int
    steps: int  # Of order-MCMC, in the paper's experiment.
    prototype: tuple[float, float]  # The design prototype's microseconds for Treedy, at d = 0.1 and 0.01 / n.
    rows: int | None = None


INSTANCES = (
    Instance("Votes2", "house-votes-84.data", 5, 10_000, (0.8, 1.0)),
    Instance("Chess", "kr-vs-kp.data", 5, 5000, (61, 83)),
    Instance("10xPromoters", "promoters.csv", 4, 2000, (2.4, 2.9)),
    Instance("Splice", "splice.arff", 4, 2000, (1.2, 1.1)),
    Instance("Alarm 50", "alarm-5000.dat", 5, 1000, (51, 601), 50),
    Instance("Alarm 500", "alarm-5000.dat", 5, 1000, (80, 105), 500),
    Instance("Alarm 5000", "alarm-5000.dat", 5, 1000, (123, 143)),
    Instance("Hailfinder 50", "hailfinder-5000.dat", 4, 1000, (24, 261), 50),
    Instance("Hailfinder 500", "hailfinder-5000.dat", 4, 1000, (20, 18), 500),
    Instance("Hailfinder 5000", "hailfinder-5000.dat", 4, 1000, (33, 33)),
)


def table_of(instance: Instance, folder: Path) -> treedy.Table:
    drop = ["Instance_name"] if instance.name == "Splice" else []
    table = treedy.read_table(folder / instance.file, missing="value", drop=drop)
    rows = np.arange(table.row_count)
    if instance.name == "Votes2":  # Two random permutations of the rows, side by side.
        random = np.random.default_rng(1)
        return _rearranged(table, [random.permutation(rows), random.permutation(rows)])
    return _rearranged(table, [np.repeat(rows, 10) if instance.name == "10xPromoters" else rows[: instance.rows]])


def _rearranged(table: treedy.Table, copies: list[np.ndarray]) -> treedy.Table:
    """For each list of rows, a copy of all columns with those rows. Each column keeps its arity."""
    return treedy.Table(
        [
            dataclasses.replace(column, name=column.name + "'" * copy, codes=column.codes[rows], declared=column.arity)
            for copy, rows in enumerate(copies)
            for column in table._columns
        ]
    )
