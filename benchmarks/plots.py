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
_WAYS = {
    "single": "A request for each count",
    "batch": "JSON batches of {:,}",
    "binary": "Binary batches of {:,}, one variable",
    "binary, all variables": "Binary batches of {:,}, all variables",
    "count": "count, by names",
    "count_batch": "count_batch of {:,}, by names",
    "count_many": "count_many of {:,}, one variable",
    "count_many, all variables": "count_many of {:,}, all variables",
}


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


def _ways_of_asking(library: list[Row], service: list[Row], path: Path) -> None:
    """Dots, not bars: a logarithmic axis has no zero for a bar to start from."""
    points = [(_WAYS[row["way"]].format(row["batch"]), row["microseconds"], "Python") for row in library]
    points += [(_WAYS[row["route"]].format(row["batch"]), row["microseconds"], "HTTP") for row in service]
    points.sort(key=lambda point: (point[2] == "Python", -point[1]))
    figure = Figure(figsize=(8.5, 0.38 * len(points) + 1.3), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="µs for one count (less is better)")
    for side, colour, name in (
        ("HTTP", _COLOURS[2], "HTTP, one worker"),
        ("Python", _COLOURS[0], "Python, one thread"),
    ):
        if places := [place for place, point in enumerate(points) if point[2] == side]:
            axes.plot([points[place][1] for place in places], places, "o", color=colour, markersize=8, label=name)
    for place, (_, cost, _) in enumerate(points):
        label = f"{cost:.0f} µs" if cost >= 10 else f"{cost:.2g} µs"
        axes.annotate(label, (cost, place), xytext=(9, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(points)), [point[0] for point in points])
    axes.set_ylim(len(points) - 0.4, -0.6)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(x=0.14)
    axes.grid(axis="x", alpha=0.25)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle("What a count costs, by the way of asking")
    figure.savefig(path, dpi=100)


def draw(results: dict[str, list[Row]], folder: Path) -> None:
    if library := [row for row in results.get("asking", []) if "way" in row]:
        service = [row for row in results.get("service", []) if row.get("route") in _WAYS]
        _ways_of_asking(library, service, folder / "ways-of-asking.png")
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
