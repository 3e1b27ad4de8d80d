"""The files that `treedy learn` writes."""

import csv
import dataclasses
import html
import io
import json
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

import treedy

GRAPH_THRESHOLD = 0.5
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def ranked_arcs(run: treedy.McmcResult) -> list[tuple[str, str, float]]:
    """Every arc between two variables, the most probable first."""
    parents, children = np.unravel_index(
        np.argsort(-run.arc_probabilities, axis=None, kind="stable"), run.arc_probabilities.shape
    )
    rows = zip(parents.tolist(), children.tolist(), run.arc_probabilities[parents, children].tolist(), strict=True)
    return [(run.variables[parent], run.variables[child], chance) for parent, child, chance in rows if parent != child]


def verdict(run: treedy.McmcResult) -> str:
    r_hat = "unknown" if run.r_hat is None else f"{run.r_hat:.3f}"
    facts = f"{run.chains} x {run.steps:,} steps, acceptance {run.acceptance_rate:.2f}, R-hat {r_hat}, seed {run.seed}"
    if run.max_disagreement is None:
        return f"Not converged: one chain cannot show it. Use --chains 2 or more. ({facts})"
    if run.converged:
        return f"Converged: the chains agree within {run.max_disagreement:.3f} on every arc. ({facts})"
    advice = f"Try --steps {4 * max(run.steps, 10_000)}"
    return f"Not converged: the chains disagree, by up to {run.max_disagreement:.3f} on an arc. {advice}. ({facts})"


def write(run: treedy.McmcResult, folder: Path, title: str, scoring: Mapping[str, Any]) -> list[str]:
    """Returns the names of the files."""
    summary = {field.name: getattr(run, field.name) for field in dataclasses.fields(run) if field.name != "dags"}
    summary |= {
        "arc_probabilities": run.arc_probabilities.round(6).tolist(),
        "trace": run.trace.tolist(),
        "scoring": scoring,
    }
    arcs = ranked_arcs(run)
    contents = {
        "arcs.csv": _csv(arcs),
        "dags.json": "[\n" + ",\n".join(json.dumps(dag, ensure_ascii=False) for dag in run.dags) + "\n]\n",
        "graph.dot": _dot(run.variables, arcs),
        "run.json": json.dumps(summary, ensure_ascii=False) + "\n",
        "report.html": _page(title, summary),
    }
    for name, text in contents.items():
        (folder / name).write_bytes(text.encode(errors="replace"))
    return list(contents)


def _csv(arcs: list[tuple[str, str, float]]) -> str:
    def as_text(name: str) -> str:
        """A spreadsheet would run a name that starts like a formula."""
        return f"'{name}" if _FORMULA.match(name) and not _NUMBER.fullmatch(name) else name

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["parent", "child", "probability"])
    writer.writerows((as_text(parent), as_text(child), f"{chance:.6f}") for parent, child, chance in arcs)
    return text.getvalue()


def _dot(variables: list[str], arcs: list[tuple[str, str, float]]) -> str:
    def quoted(name: str) -> str:
        return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("&", "&amp;") + '"'

    nodes = [f"  {quoted(name)};" for name in variables]
    edges = [
        f'  {quoted(parent)} -> {quoted(child)} [label="{chance:.2f}"];'
        for parent, child, chance in arcs
        if chance >= GRAPH_THRESHOLD
    ]
    return "\n".join(["digraph arcs {", "  node [shape=box, style=rounded];", *nodes, *edges, "}", ""])


def _page(title: str, summary: dict[str, Any]) -> str:
    """One file, with the explorer's own styles and drawing code inside."""
    assets = files("treedy_service") / "explorer"
    parts = {
        "title": html.escape(title),
        "styles": (assets / "styles.css").read_text("utf-8"),
        "scripts": "\n".join((assets / name).read_text("utf-8") for name in ("draw.js", "graph.js", "run.js")),
        "run": json.dumps(summary).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], (assets / "report.html").read_text("utf-8"))
