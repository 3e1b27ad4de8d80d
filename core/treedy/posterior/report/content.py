"""What the report's scripts draw. Its size grows with the number of variables, never with the number of pairs."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.errors import listed
from treedy.posterior import effects, summary
from treedy.posterior.links import CONSENSUS, Link
from treedy.posterior.names import shown
from treedy.posterior.pairs import ranked
from treedy.posterior.run import Run

FAINTEST = 0.05  # The slider's lowest threshold. Nothing less probable is shown.
LISTED = 12  # Of a variable's blanket, causes and effects.
LISTED_DOUBTS = 10
_SCORES = {
    "bdeu": "BDeu, for categories",
    "bic": "BIC, for categories",
    "bge": "BGe: linear, with Gaussian noise, in the table's own units",
    "mixed": "Linear, with Gaussian noise (BGe), on standardised measurements and on indicators of categories",
}
_PRIORS = {"fair": "Fair: every number of parents is equally likely", "uniform": "Uniform over parent sets"}
_MOVES = {"block": "MCMC over DAGs", "tempered": "Order-MCMC, tempered", "swap": "Order-MCMC, with swaps"}


def content(run: Run) -> dict[str, Any]:
    number = {name: index for index, name in enumerate(run.variables)}

    def rows(links: Iterable[Link]) -> list[list[Any]]:
        return [[number[link.parent], number[link.child], *link[2:], run._is_in_doubt(link)] for link in links]

    figures = {
        "title": f"Links in {run.title}" if run.title else "Links between the variables",
        "variables": run.variables,
        "findings": summary.findings(run),
        "converged": bool(run.converged),
        "verdict": re.sub(r" \(\d+ x [^()]*\)$", "", run.verdict),  # Its closing figures are among the facts.
        "cautions": [*summary.cautions(run), *_on_score_files(run)],
        "table": run._description,
        "settings": list(_settings(run.scoring)),
        "command": run.command,
        "facts": list(_facts(run)),
        "doubts": run.doubtful_arcs[:LISTED_DOUBTS],
        "unlistedDoubts": len(run.doubtful_arcs[LISTED_DOUBTS:]),
        "codings": list(map(run._codings.get, run.variables)),
        "noEffects": effects.obstacle(run.table),
    }
    return {
        **_printable(figures),
        "faintest": FAINTEST,
        "links": rows(run.consensus(FAINTEST)),
        "best": rows(run.cpdag),
        "blankets": _blankets(run),
        "effects": _effects(run),
        "trace": run.trace.round(2).tolist(),
        "traceSteps": [int(step) for step in run.trace_steps],
        "steps": int(run.steps),
        "burnIn": int(run.burn_in),
    }


def _printable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _printable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_printable(item) for item in value]
    return shown(value) if isinstance(value, str) else value


def _on_score_files(run: Run) -> Iterator[str]:
    if "max_parents" not in run.scoring:
        yield "Only the parent sets in the score file were considered. If it was pruned, weak links may be missing."


def _settings(scoring: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Whatever is recorded is shown, under its own name if we have no better."""
    labels = {
        "ess": "Equivalent sample size",
        "max_parents": "Most parents",
        "prune": "Pruned, with an error of at most",
    }
    joints = {"forbidden": " → ", "required": " → "}
    for key, value in scoring.items():
        if key == "search" and isinstance(value, dict):
            value = value.get("kind", "")
        if isinstance(value, list):
            items = (joints.get(key, ", ").join(map(str, item)) if isinstance(item, list) else item for item in value)
            value = "; ".join(map(str, items)) if key == "tiers" else listed(map(str, items), "; ")
        words = {"score": _SCORES, "prior": _PRIORS}.get(key, {}).get(str(value), str(value))
        if key != "rows":
            yield labels.get(key, key.replace("_", " ").capitalize()), words


def _facts(run: Run) -> Iterator[tuple[str, str]]:
    def figure(value: float | None) -> str:
        return "unknown" if value is None else f"{value:,.3f}"

    yield "Sampler", _MOVES.get(run.moves, run.moves)
    yield "Chains", f"{run.chains} of {run.steps:,} steps, the first {run.burn_in:,} left out"
    if run.precision is not None:
        yield "Precision aimed at", f"{run.precision:g}"
    yield "Largest standard error of an arc", figure(None if run.standard_errors is None else run.standard_errors.max())
    yield "Largest gap between two chains", figure(run.max_disagreement)
    yield "R-hat of the log scores", figure(run.r_hat)
    yield "Moves accepted", f"{run.acceptance_rate:.0%}"
    yield "Log score of the best DAG found", figure(run.best_log_score)
    yield "Mean log score", figure(run.mean_log_score)
    yield "Seed", str(run.seed)


def _blankets(run: Run) -> list[list[float]]:
    """Rows of a variable, a member of its blanket, and the probability of that."""
    chances = run.blanket_probabilities
    variables, members = ranked(chances, chances >= FAINTEST)
    kept = _leading(variables) | (chances[variables, members] >= CONSENSUS)
    variables, members = variables[kept], members[kept]
    columns = variables.tolist(), members.tolist(), chances[variables, members].round(3).tolist()
    return [list(row) for row in zip(*columns, strict=True)]


def _effects(run: Run) -> list[list[float]]:
    """The rows of `effects.csv` that are among the first of their cause, or of their effect."""
    if (table := run._effects) is None:
        return []
    kept = (table.figures[:, 0] >= summary.POSSIBLE) & (_leading(table.firsts) | _leading(table.seconds))
    rows = zip(table.firsts[kept].tolist(), table.seconds[kept].tolist(), table.figures[kept].tolist(), strict=True)
    return [[cause, effect, *(float(f"{figure:.4g}") for figure in figures)] for cause, effect, figures in rows]


def _leading(groups: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether each row is among the first few of its group."""
    order, leading = np.argsort(groups, kind="stable"), np.empty(len(groups), np.bool_)
    leading[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order]) < LISTED
    return leading
