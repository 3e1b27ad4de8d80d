"""Posteriors that are known exactly, since they are made from a list of equally likely DAGs."""

import itertools

import numpy as np
import pandas as pd

import treedy


def table_of(columns, **options):
    return treedy.Table.from_frame(pd.DataFrame(columns), **options)


def arcs_of(text):
    """`ab bc` is a -> b -> c."""
    return [tuple(arc) for arc in text.split()]


def posterior_of(variables, dags, **fields):
    """Each DAG is a list of (parent, child)."""
    variables = list(variables)
    number, count = {name: index for index, name in enumerate(variables)}, len(variables)
    matrices = np.zeros((len(dags), count, count), bool)
    for matrix, arcs in zip(matrices, dags, strict=True):
        for parent, child in arcs:
            matrix[number[parent], number[child]] = True
    paths = matrices.copy()
    for middle in range(count):
        paths |= paths[:, :, [middle]] & paths[:, [middle], :]
    turned = matrices.transpose(0, 2, 1)
    blankets = (matrices | turned | (matrices.astype(float) @ turned > 0)) & ~np.eye(count, dtype=bool)
    sampled = np.full((len(dags), count, matrices.sum(axis=1).max()), -1, np.int32)
    for dag, child in itertools.product(range(len(dags)), range(count)):
        parents = np.flatnonzero(matrices[dag, :, child])
        sampled[dag, child, : len(parents)] = parents
    named = [{child: [one for one, other in arcs if other == child] for child in variables} for arcs in dags[:3]]
    estimates = {
        "variables": variables,
        "arc_probabilities": matrices.mean(axis=0),
        "standard_errors": np.zeros((count, count)),
        "ancestor_probabilities": paths.mean(axis=0),
        "blanket_probabilities": blankets.mean(axis=0),
        "dags": named,
        "sampled_parents": sampled,
        "best_dag": named[0],
        "best_log_score": -1.0,
        "mean_log_score": -2.0,
        "converged": True,
        "verdict": "Converged: by hand.",
        "doubtful_arcs": [],
        "max_disagreement": 0.0,
        "r_hat": 1.0,
        "trace": np.array([[-3.0, -2.0, -1.0]] * 2),
        "trace_steps": [10, 20, 30],
        "moves": "block",
        "precision": None,
        "acceptance_rate": 0.5,
        "steps": 30,
        "burn_in": 10,
        "chains": 2,
        "visited": 0,
        "seed": 1,
    }
    return treedy.Posterior(**estimates | fields)
