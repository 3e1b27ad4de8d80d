"""This version against an earlier one and against the design prototype, in turns, on one core."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import treedy
from benchmarks.instances import INSTANCES, Instance, table_of
from benchmarks.queries import Options, Row, check_counts, fresh_masks, fresh_names, random
from treedy.runtime.jit import Floats, Words

ROUNDS = 9
EACH = 100  # Queries of each size, for each variable, in a round.
Family = tuple[Words, Floats]


class Contestant:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process

    def __call__(self, name: str, *arguments: Any) -> tuple[float, Any]:
        """The seconds that a method of the runner has taken, and its result."""
        assert self._process.stdin and self._process.stdout
        pickle.dump((name, arguments), self._process.stdin)
        self._process.stdin.flush()
        seconds, result = pickle.load(self._process.stdout)
        return seconds, result


@contextlib.contextmanager
def contestants(options: Options) -> Iterator[dict[str, Contestant]]:
    ours = Path(treedy.__file__).parents[1]
    entrants: dict[str, tuple[Path, list[Path]]] = {"now": (ours, [])}
    if options.released:
        entrants["released"] = options.released / "core", []
    if options.prototype:
        entrants["prototype"] = ours, [options.prototype]
    with contextlib.ExitStack() as stack:
        runners = {}
        for name, (library, arguments) in entrants.items():
            if not all(path.exists() for path in (library / "treedy", *arguments)):
                raise FileNotFoundError(f"the {name} version is not at {(*arguments, library / 'treedy')[0]}")
            command = [sys.executable, "-P", str(Path(__file__).with_name("contestant.py")), *map(str, arguments)]
            environment, pipe = os.environ | {"PYTHONPATH": str(library)}, subprocess.PIPE
            process = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment))
            if hasattr(os, "sched_setaffinity"):  # Cores differ in speed, and a batch must not use two.
                os.sched_setaffinity(process.pid, {min(os.sched_getaffinity(0))})
            runners[name] = Contestant(process)
        yield runners


def measure(options: Options) -> Iterator[Row]:
    with contestants(options) as runners:
        for instance in INSTANCES:
            if not options.quick or instance.name in ("Votes2", "Alarm 5000"):
                yield from race(runners, instance.name, *every_fifth(instance, options.tables))


def every_fifth(instance: Instance, folder: Path) -> tuple[list[str], list[Family]]:
    network = treedy.score_table(table_of(instance, folder), max_parents=instance.max_parents, search="full")
    chosen = map(network._engine.sets, range(0, len(network), 5))
    return list(network.variables), [(sets.masks[:, 0].copy(), sets.log_weights) for sets in chosen]


def race(runners: dict[str, Contestant], data: str, names: list[str], families: list[Family]) -> Iterator[Row]:
    for runner in runners.values():
        runner("load", names, families)
    for tolerance in (0.1, 0.01 / len(names)):
        rounds = [_counts(runners, len(names), families, tolerance, checked=not done) for done in range(ROUNDS + 1)]
        yield {"what": "count_many", "data": data, "tolerance": tolerance} | _medians(rounds[1:])
    if data == "Alarm 5000":
        rounds = [_single_calls(runners, names) for _ in range(2 * ROUNDS)]
        yield {"what": "single calls", "data": data} | _medians(rounds[1:])


def _counts(
    runners: dict[str, Contestant], count: int, families: list[Family], tolerance: float, *, checked: bool
) -> dict[str, float]:
    """All get the same fresh queries. Each answer is compared with the others', and if `checked`, some with NumPy."""
    queries = [fresh_masks(count, range(1, count), EACH, variable)[:, 0] for variable in range(0, count, 5)]
    times, answers = dict.fromkeys(runners, 0.0), []
    for name in random.permutation(list(runners)).tolist():
        seconds, log_counts = runners[name]("count_many", queries, tolerance)
        times[name] = 1e6 * seconds / sum(map(len, queries))
        answers.append(np.array(log_counts))
    for log_counts in answers:
        check_counts(log_counts, np.max(answers, axis=0), tolerance)
    for at, (masks, log_weights) in enumerate(families if checked else ()):
        exact = np.logaddexp.reduce(log_weights[masks & ~queries[at][0] == 0])
        check_counts(np.array(answers)[:, at, 0], exact, tolerance)
    return times


def _single_calls(runners: dict[str, Contestant], names: list[str]) -> dict[str, float]:
    times = {}
    for name, call in [("now", "count"), ("released", "count"), ("now", "sample"), ("now", "heaviest")]:
        if name in runners:
            queries = [fresh_names(names, 18, 3000, variable) for variable in range(0, len(names), 5)]
            seconds, _ = runners[name]("singly", call, queries)
            times[name if call == "count" else call] = 1e6 * seconds / sum(map(len, queries))
    return times


def _medians(rounds: list[dict[str, float]]) -> Row:
    """Microseconds for a query; and each one's time over that of `now`, taken round by round."""
    row = {f"{name}_microseconds": float(np.median([times[name] for times in rounds])) for name in rounds[0]}
    others = [name for name in rounds[0] if name != "now"]
    return row | {
        f"{name}_ratio": float(np.median([times[name] / times["now"] for times in rounds])) for name in others
    }
