"""The ratios that the targets speak of, worked out from the measured rows."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.artificial import PAPER_METHODS
from benchmarks.queries import Row, geometric_mean


def lines(results: dict[str, list[Row]]) -> Iterator[str]:
    if cells := [row for row in results.get("networks", []) if row["what"] == "count"]:
        yield from _cells(cells)
        yield from _steps([row for row in results["networks"] if row["what"] == "step" and row["tolerance"] == 0.01])
    if points := results.get("artificial"):
        yield from _artificial(points)
    cells = [row for row in results.get("race", []) if row["what"] == "count_many"]
    for rival in ("released", "prototype"):
        if ratios := [cell[f"{rival}_ratio"] for cell in cells if f"{rival}_ratio" in cell]:
            yield f"count_many, {rival} / now: {_spread(ratios)}"


def _cells(cells: list[Row]) -> Iterator[str]:
    methods = ("auto", "treedy", "sorted")
    yield f"| data | tolerance | {' | '.join(f'`{method}` µs (visited)' for method in methods)} | `treedy` / `auto` |"
    yield "|---|---|--:|--:|--:|--:|"
    for cell in cells:
        costs = [f"{cell[f'{method}_microseconds']:,.2f} ({cell[f'{method}_visited']:,.0f})" for method in methods]
        tolerance = "0.1" if cell["tolerance"] == 0.1 else "0.01 / n"
        ratio = cell["treedy_microseconds"] / cell["auto_microseconds"]
        yield f"| {cell['data']} | {tolerance} | {' | '.join(costs)} | {ratio:.0f} |"
    for over, under in [
        ("treedy_microseconds", "auto_microseconds"),
        ("sorted_microseconds", "auto_microseconds"),
        ("treedy_microseconds", "prototype"),
        ("rotating_microseconds", "auto_microseconds"),
        ("repeated_microseconds", "auto_microseconds"),
        ("treedy_microseconds", "repeated_microseconds"),
    ]:
        yield f"{over} / {under}: {_spread([cell[over] / cell[under] for cell in cells])}"


def _steps(rows: list[Row]) -> Iterator[str]:
    times = {(row["data"], row["method"]): row["microseconds"] for row in rows}
    for method in PAPER_METHODS:
        ratios = [time / times[data, "auto"] for (data, name), time in times.items() if name == method]
        yield f"a step of MCMC at d = 0.01, {method} / auto: {_spread(ratios)}"


def _spread(ratios: list[float]) -> str:
    return f"geometric mean {geometric_mean(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}"


def _artificial(rows: list[Row]) -> Iterator[str]:
    points: dict[tuple[str, int, int, int | None, float], dict[str, float]] = defaultdict(dict)
    for row in rows:
        points[row["kind"], row["n"], row["k"], row["size"], row["tolerance"]][row["method"]] = row["microseconds"]
    for (kind, n, k, size, tolerance), times in points.items():
        if (n, k, size) == (60, 5, None) and tolerance <= 0.1:
            yield f"{kind}, n = 60, k = 5, d = {tolerance}: treedy / auto = {times['treedy'] / times['auto']:.1f}"
    best = {key: min(times[name] for name in PAPER_METHODS if name in times) for key, times in points.items()}
    ratios = {key: best[key] / times["auto"] for key, times in points.items()}
    behind = sorted((ratio, str(key)) for key, ratio in ratios.items() if ratio < 0.8)
    yield f"best of the paper's / auto: median {np.median([*ratios.values()]):.2f} over {len(ratios)} points"
    yield from (f"  only {ratio:.2f} at (kind, n, k, size, d) = {key}" for ratio, key in behind)
