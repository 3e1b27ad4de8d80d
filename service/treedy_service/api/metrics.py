"""Prometheus metrics. Labels come from fixed sets, never from a request's own text."""

import contextlib
import os
import resource
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

from treedy_service.catalog.catalog import Catalog

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"  # Where several workers add up their figures.
REFUSED_WITH = "treedy.refused_with"  # In a scope: the status with which the protocol answered in the route's place.
_VERBS = frozenset({"GET", "HEAD", "POST", "PUT", "DELETE"})
_SECONDS = (0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)

_registry = CollectorRegistry()
_requests = Counter("treedy_requests", "Requests answered.", ["route", "method", "status"], registry=_registry)
_seconds = Histogram("treedy_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=_registry)
_visited = Counter("treedy_visited_sets", "Sets visited for answers.", registry=_registry)
_resident = Gauge("treedy_resident_memory_bytes", "Of all workers.", multiprocess_mode="livesum", registry=_registry)
_index = Gauge("treedy_index_memory_bytes", "Against the budget.", multiprocess_mode="livemax", registry=_registry)
_collections = Gauge("treedy_collections", "Collections served.", multiprocess_mode="livemax", registry=_registry)
_problems = Gauge("treedy_source_problems", "Files in error.", multiprocess_mode="livemax", registry=_registry)

count_visited = _visited.inc


@cache
def _series(route: str, verb: str, status: int) -> tuple[Counter, Histogram]:
    return _requests.labels(route, verb, status), _seconds.labels(route)


def count_request(route: str, verb: str, status: int, seconds: float) -> None:
    requests, latency = _series(route, verb if verb in _VERBS else "other", status)
    requests.inc()
    latency.observe(seconds)


def measure(catalog: Catalog) -> None:
    _resident.set(_resident_bytes())
    _index.set(catalog.used_bytes)
    _collections.set(len(catalog.view.collections))
    _problems.set(len(catalog.problems))


def _resident_bytes() -> int:
    """This process's share, so that a page that several workers map counts once."""
    with contextlib.suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def exposition() -> bytes:
    if SHARED_FOLDER not in os.environ:
        return generate_latest(_registry)
    for path in Path(os.environ[SHARED_FOLDER]).glob("gauge_livesum_*.db"):
        worker = int(path.stem.rpartition("_")[2])
        try:
            os.kill(worker, 0)
        except OSError:
            with contextlib.suppress(FileNotFoundError):
                multiprocess.mark_process_dead(worker)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)
    return generate_latest(registry)
