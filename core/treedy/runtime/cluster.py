"""Workers on a Dask cluster. Every value there can be made again, so a run survives the loss of a worker."""

import contextlib
import importlib.metadata
import itertools
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from treedy.errors import InvalidInputError, TreedyError, quote
from treedy.runtime.cache import source_digest
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.options import option
from treedy.runtime.threads import DONE, STOP
from treedy.runtime.workers import Fillers, Report, Result, Shared, Threads, Workers

CONNECT_SECONDS = 10
WORKERS_SECONDS = 30  # How long to wait while the cluster has no worker.
_REPORT_SECONDS = 0.2
_BUNDLE = 16  # The most of our tasks in one of Dask's.
_OTHER_CODE = "a worker has another version of Treedy's code than this machine; install the same on both"


@contextlib.contextmanager
def workers_at(scheduler: Any, threads: int) -> Iterator[Workers]:
    """`scheduler` is an address, a Dask client, or None for this machine's threads."""
    if scheduler is None:
        yield Threads(threads)
        return
    try:
        import distributed
    except ImportError:
        raise InvalidInputError(f"{option('scheduler')} needs Dask: pip install distributed") from None
    with (
        contextlib.nullcontext(scheduler)
        if isinstance(scheduler, distributed.Client)
        else _connected(scheduler) as client
    ):
        cluster = _Cluster(client)
        try:
            cluster.check_versions()
            yield cluster
        except (distributed.CancelledError, distributed.KilledWorker, OSError) as error:
            raise TreedyError(f"the cluster could not finish the run: {error}") from error
        finally:
            cluster.cancel()


def _connected(address: object) -> Any:
    import distributed

    if not isinstance(address, str) or not address:
        raise InvalidInputError(f"{option('scheduler')} must be an address or a Dask client, not {quote(address)}")
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InvalidInputError(f"no Dask scheduler answers at {quote(address)}: {error}") from None


class _Sealed:
    """A value that Dask does not look into, and whose arrays arrive aligned and writable, as kernels expect them."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        """The arrays' bytes go beside the pickle, where Dask sends them without a copy."""
        buffers: list[pickle.PickleBuffer] = []
        payload = pickle.dumps(self.value, protocol=5, buffer_callback=buffers.append)
        return _unpickled, (payload, *(np.asarray(each.raw()) for each in buffers))


def _unpickled(payload: bytes, *buffers: Any) -> _Sealed:
    usable = [each if each.flags.writeable and each.ctypes.data % 16 == 0 else each.copy() for each in buffers]
    return _Sealed(pickle.loads(payload, buffers=usable))


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._running = client, list[Any]()
        self._places = self._wait_for_workers(lambda _: None)

    @property
    def count(self) -> int:
        return len(self._places)

    def check_versions(self) -> None:
        own = importlib.metadata.version("treedy")
        for address, found in self._client.run(importlib.metadata.version, "treedy", on_error="return").items():
            if found != own:
                has = f"Treedy {found}" if isinstance(found, str) else "no Treedy"
                raise TreedyError(f"the worker at {address} has {has}, and this machine has {own}; install the same")
        try:
            self._client.run(_check_code, source_digest("treedy"))
        except (ImportError, AttributeError):
            raise TreedyError(_OTHER_CODE) from None

    def share(self, value: Any) -> Shared:
        with warnings.catch_warnings():  # Scattering would be quicker, but is lost with the workers.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.derive(_same, value)

    def derive(self, function: Callable[..., Any], *arguments: Any) -> Shared:
        return self._submit(function, arguments, None)

    def map(self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], report: Report) -> list[Result]:
        """Dask spends milliseconds on a task, which is as long as many of ours take. So they go in bundles."""
        step = min(-(-len(arguments) // (_BUNDLE * self.count)) * self.count, len(arguments))
        futures = [
            self._submit(_bundled, (task, len(arguments[first]), *itertools.chain(*arguments[first::step])), place)
            for first, place in zip(range(step), itertools.cycle(self._places))
        ]
        bundles = [results for _, results in self._gather(futures, report)]
        return [bundles[number % step][number // step] for number in range(len(arguments))]

    def fill(self, fillers: Fillers, source: Shared, parts: int, length: int, report: Report) -> Shared:
        shares = [(fillers, source, range(first, parts, self.count), length) for first in range(self.count)]
        filled = [self._submit(_counted, (_filled, *each), at) for each, at in zip(shares, self._places, strict=True)]
        self._gather([self.derive(_count_alone, each) for each in filled], report)
        return self.derive(_added, *filled)

    def cancel(self) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            self._client.cancel(self._running)

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...], place: str | None) -> Any:
        """Dask would put every task where the shared values are, so they are dealt out by hand."""
        from distributed import Future

        sealed = [each if isinstance(each, Future) else _Sealed(each) for each in (function, *arguments)]
        where = {"workers": [place], "allow_other_workers": True} if place else {}
        return self._client.submit(_run, _Sealed(source_digest("treedy")), *sealed, pure=False, **where)

    def _gather(self, futures: list[Any], report: Report) -> list[tuple[int, Any]]:
        """The count and the result of each task. A task counts once it has ended."""
        from distributed import wait

        self._running, results = futures, dict[Any, tuple[int, Any]]()
        while waiting := [future for future in futures if future not in results]:
            try:
                with self._client.as_current():
                    wait(waiting, _REPORT_SECONDS)
            except TimeoutError:
                self._places = self._wait_for_workers(lambda _: report(sum(done for done, _ in results.values())))
            ended = [future for future in waiting if future.done()]
            results.update(zip(ended, (each.value for each in self._client.gather(ended)), strict=True))
            report(sum(done for done, _ in results.values()))
        return [results[future] for future in futures]

    def _wait_for_workers(self, report: Report) -> list[str]:
        """Each worker's address, once for each of its threads."""
        deadline = time.monotonic() + WORKERS_SECONDS
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                raise TreedyError(f"the Dask scheduler has had no workers for {WORKERS_SECONDS} seconds")
            report(0)
            time.sleep(_REPORT_SECONDS)
        return [address for turn in range(max(threads.values())) for address in threads if turn < threads[address]]


def _check_code(digest: str) -> None:
    if digest != source_digest("treedy"):
        raise TreedyError(_OTHER_CODE)


def _run(digest: _Sealed, function: _Sealed, *arguments: _Sealed) -> _Sealed:
    _check_code(digest.value)  # A worker may have joined since the start.
    return _Sealed(function.value(*(each.value for each in arguments)))


def _counted(task: Callable[..., Result], *arguments: Any) -> tuple[int, Result]:
    signals = np.zeros(STOP + 1, np.int64)
    result = task(*arguments, signals)
    return int(signals[DONE]), result


def _bundled(task: Callable[..., Result], width: int, *arguments: Any) -> tuple[int, list[Result]]:
    """The arguments are those of several calls, end to end: Dask finds shared values only at the top."""
    ended = [_counted(task, *arguments[first : first + width]) for first in range(0, len(arguments), width)]
    return sum(done for done, _ in ended), [result for _, result in ended]


def _filled(fillers: Fillers, source: Any, parts: range, length: int, signals: Integers) -> Floats:
    array = np.zeros(length)
    for task in fillers(source, parts, array):
        task(signals)
    return array


def _count_alone(counted: tuple[int, Any]) -> tuple[int, None]:
    return counted[0], None


def _added(*filled: tuple[int, Floats]) -> Floats:
    """Exact, since only one of the arrays has written each place."""
    return sum((array for _, array in filled[1:]), filled[0][1])


def _same(value: Any) -> Any:
    return value
