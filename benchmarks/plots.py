"""The plots of docs/performance.md."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.artificial import KINDS
from benchmarks.baselines import METHODS
from benchmarks.queries import Row

_COLOURS = ("#17694a", "#c85200", "#2864c8", "#8a3fb0", "#222222", "#b8860b", "#8d9791")
_STYLES = ("-", "-", "-", ":", "--", "--", "-.")
_LABELS = {"size": "query size", "tolerance": "tolerance", "microseconds": "µs", "visited": "sets visited"}


def _grid(panels: dict[str, list[Row]], columns: int, x: str, y: str, title: str, path: Path) -> None:
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(2.7 * columns, 2.1 * rows + 0.9), layout="constrained")
    for number, (name, points) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, number, yscale="log", xscale="log")
        for method, colour, style in zip(METHODS, _COLOURS, _STYLES, strict=True):
            line = [point for point in points if point["method"] == method]
            pen: Row = {
                "color": colour,
                "linewidth": 2.4 if method == "auto" else 1.2,
                "label": method if number == 1 else None,
            }
            axes.plot(
                [point[x] for point in line], [point[y] for point in line], style, marker=".", markersize=3, **pen
            )
        axes.set_title(name, fontsize=9)
        axes.set_xlabel(_LABELS[x] if number > len(panels) - columns else "")
        axes.set_ylabel(_LABELS[y] if number % columns == 1 else "")
        axes.tick_params(which="both", labelsize=8)
        axes.grid(alpha=0.25)
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=len(METHODS), frameon=False)
    figure.savefig(path, dpi=90)


def _panels(rows: Sequence[Row], name: Callable[[Row], str]) -> dict[str, list[Row]]:
    return {key: list(group) for key, group in itertools.groupby(rows, name)}


def draw(results: dict[str, list[Row]], folder: Path) -> None:
    points = sorted(results.get("artificial", []), key=lambda row: (row["n"], row["k"], KINDS.index(row["kind"])))
    for x, y, title in [
        ("size", "microseconds", "Time for a count, by query size, at tolerance 0.1"),
        ("tolerance", "microseconds", "Time for a count, by tolerance, over all query sizes"),
        ("tolerance", "visited", "Sets visited for a count, by tolerance, over all query sizes"),
    ]:
        if chosen := [row for row in points if (row["size"] is not None) == (x == "size")]:
            panels = _panels(chosen, lambda row: f"{row['kind']}, n = {row['n']}, k = {row['k']}")
            _grid(panels, 4, x, y, title, folder / f"artificial-{y}-by-{x}.png")
    if steps := [row for row in results.get("networks", []) if row["what"] == "step"]:
        for y, title in [("microseconds", "Time"), ("visited", "Sets visited")]:
            panels = _panels(steps, lambda row: str(row["data"]))
            _grid(panels, 5, "tolerance", y, f"{title} for a step of order-MCMC", folder / f"mcmc-{y}.png")
