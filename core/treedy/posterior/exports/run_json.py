"""`run.json` and `dags.json`."""

import copy
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from treedy.inference.estimates import Dag
from treedy.posterior.links import DECIMALS, Link
from treedy.posterior.run import Run
from treedy.runtime.jit import Floats


def fields(run: Run) -> dict[str, Any]:
    return {
        "variables": list(run.variables),
        "converged": bool(run.converged),
        "verdict": run.verdict,
        "doubtful_arcs": [doubt._asdict() for doubt in run.doubtful_arcs],
        **{name: _finite(getattr(run, name)) for name in ("max_disagreement", "r_hat", "precision", "acceptance_rate")},
        **{name: int(getattr(run, name)) for name in ("steps", "burn_in", "chains", "visited", "seed")},
        "moves": run.moves,
        "title": run.title,
        "command": run.command,
        "scoring": copy.deepcopy(run.scoring),
        "table": copy.deepcopy(run._description),
        "effect_codings": run._codings,
        "consensus": _edges(run.consensus()),
        "best_dag": copy.deepcopy(run.best_dag),
        "cpdag": _edges(run.cpdag),
        "best_log_score": _finite(run.best_log_score),
        "mean_log_score": _finite(run.mean_log_score),
        "arc_probabilities": _matrix(run.arc_probabilities),
        "standard_errors": None if run.standard_errors is None else _matrix(run.standard_errors),
        "link_probabilities": _matrix(run.link_probabilities),
        "ancestor_probabilities": _matrix(run.ancestor_probabilities),
        "blanket_probabilities": _matrix(run.blanket_probabilities),
        "trace": run.trace.tolist(),
        "trace_steps": [int(step) for step in run.trace_steps],
    }


def text(run: Run) -> str:
    """A field a line, the short ones first, so that the top of the file can be read."""
    lines = (f'"{name}": {_compact(value)}' for name, value in fields(run).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def dags_text(dags: Iterable[Dag]) -> str:
    return "[\n" + ",\n".join(json.dumps(dag, ensure_ascii=False) for dag in dags) + "\n]\n"


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def _edges(links: Iterable[Link]) -> list[dict[str, Any]]:
    return [link._asdict() for link in links]


def _matrix(probabilities: Floats) -> Any:
    """Rows of rounded numbers. Zero is the integer: a large matrix is then half as long, and far quicker to write."""
    rounded = probabilities.round(DECIMALS)
    cells = np.zeros(rounded.shape, object)
    cells[rounded != 0] = rounded[rounded != 0]
    return cells.tolist()
