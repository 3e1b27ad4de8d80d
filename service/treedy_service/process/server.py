"""Running the service: as one process, or as a supervisor with workers."""

import contextlib
import gc
import logging
import os
import resource
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

import treedy
from treedy_service.api import metrics
from treedy_service.api.app import create_app
from treedy_service.catalog.catalog import Catalog
from treedy_service.catalog.file_sync import FileSync
from treedy_service.catalog.shared import SharedCatalog, run_folder
from treedy_service.process.quick_protocol import QuickProtocol
from treedy_service.settings import Settings
from treedy_service.terminal import progress_bars
from treedy_service.work.state import State

log = logging.getLogger("treedy")
_SWITCH_SECONDS = 0.0001  # How long a thread that runs Python may keep the event loop waiting. The default is 0.005.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # At the default of 700, one batch would set off a dozen for nothing.
_COLLECTION_SECONDS = 5  # The collector counts objects, but the few that a failed request leaves may hold its body.
_NEEDED_TO_ANSWER = ("files", "queries")  # The kernels that the event loop may call.
_MOST_OPEN_FILES = 65_536
# Under `ulimit -v`, what the kernels, their compiler and the threads add: in all, and once queries can be answered.
_ROOM_TO_START, _ROOM_WHEN_LOADED = 400 * 10**6, 230 * 10**6
_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"plain": {"class": "treedy_service.terminal.LogHandler"}},
    "loggers": {
        name: {"handlers": ["plain"], "level": level, "propagate": False}
        for name, level in {"treedy": "INFO", "uvicorn.error": "WARNING", "uvicorn.access": "INFO"}.items()
    },
}


def serve(settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish what is in flight."""
    _require_room(_ROOM_TO_START)
    _allow_more_connections()
    compiled = threading.Event()
    with _bound(settings) as listener:
        (_serve_alone if settings.workers == 1 else _supervise)(settings, listener, compiled)
    if not compiled.is_set():  # The compiler cannot be interrupted, and must not be running when Python shuts down.
        os._exit(0)


def _serve_alone(settings: Settings, listener: socket.socket, compiled: threading.Event) -> None:
    """Listen at once, so that health checks pass while the sources load."""
    state, failures = State(settings, Catalog(settings)), list[BaseException]()
    server = uvicorn.Server(_config(settings, create_app(state)))

    def start_up() -> None:
        try:
            _load(state.file_sync)
            _become_ready(state)
            _compile_the_rest(compiled)
        except BaseException as error:
            failures.append(error)
            server.should_exit = True
        else:
            _announce(listener)
            _repeat(settings, state.file_sync.refresh)

    for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises the signal again once it has stopped.
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    threading.Thread(target=start_up, daemon=True).start()
    server.run([listener])
    if failures:
        raise failures[0]


def _supervise(settings: Settings, listener: socket.socket, compiled: threading.Event) -> None:
    """Only the supervisor compiles, reads and watches the sources. The workers map what it publishes."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with run_folder() as folder:
        config = _config(settings, partial(_worker, settings, folder, os.getpid()))
        file_sync = FileSync(settings, SharedCatalog(settings, folder, is_supervisor=True))
        _load(file_sync)
        gc.freeze()
        (folder / "metrics").mkdir()
        os.environ[metrics.SHARED_FOLDER] = str(folder / "metrics")
        threading.Thread(target=_repeat, args=(settings, file_sync.refresh), daemon=True).start()
        listener.listen(config.backlog)  # From here, connections wait for the first worker.
        _announce(listener)
        _compile_the_rest(compiled)
        Multiprocess(config, sockets=[listener]).run()


def _worker(settings: Settings, folder: Path, supervisor: int) -> ASGIApp:
    """A worker is ready before it takes a connection, so that one answer of /readyz holds for all of them."""
    state = State(settings, SharedCatalog(settings, folder))
    treedy.warm_up(*_NEEDED_TO_ANSWER)
    state.catalog.follow()
    _become_ready(state)

    def keep_up() -> None:
        if os.getppid() != supervisor:  # It was killed. Left running, we would keep its port.
            os.kill(os.getpid(), signal.SIGTERM)
        state.catalog.follow()
        metrics.measure(state.catalog)

    threading.Thread(target=_repeat, args=(settings, keep_up), daemon=True).start()
    return create_app(state)


def _load(file_sync: FileSync) -> None:
    with progress_bars() as progress:
        file_sync.load_all(progress)  # First, so that a bad file does not wait for all of the compiling.
        treedy.warm_up(*_NEEDED_TO_ANSWER, progress=progress)
    _require_room(_ROOM_WHEN_LOADED)


def _require_room(needed: int) -> None:
    """Where they cannot allocate, LLVM aborts and BLAS tries again for ever. So a lack must be seen beforehand."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY and treedy.memory_limit() < needed:
        raise MemoryError


def _compile_the_rest(compiled: threading.Event) -> None:
    """Runs and the paper's methods start in threads, where they can wait for their kernels. So readiness does not."""

    def compile_all() -> None:
        try:
            treedy.warm_up()
            gc.collect()
            gc.freeze()
        finally:
            compiled.set()

    threading.Thread(target=compile_all, daemon=True).start()


def _become_ready(state: State) -> None:
    gc.freeze()  # The compiler leaves many objects, which every full collection would walk again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_SECONDS)
    state.ready = True


def _repeat(settings: Settings, task: Callable[[], None]) -> None:
    collected = time.monotonic()
    while True:
        time.sleep(settings.poll_seconds)
        if time.monotonic() > collected + _COLLECTION_SECONDS:
            gc.collect()
            collected = time.monotonic()
        try:
            task()
        except Exception:
            log.exception("Checking the sources failed, and will be tried again")


def _allow_more_connections() -> None:
    """At the usual 1,024 open files, that many stalled clients would keep all others out."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _bound(settings: Settings) -> socket.socket:
    try:
        choices = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = choices[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise OSError(error.errno, f"cannot listen on {settings.host}:{settings.port}: {error.strerror}") from None
    return listener


def _announce(listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    log.info("Ready at http://%s:%d", f"[{host}]" if ":" in host else host, port)


def _config(settings: Settings, app: Any) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        factory=settings.workers > 1,
        workers=settings.workers,
        log_config=_LOGGING,
        access_log=settings.access_log,
        proxy_headers=False,
        server_header=False,
        http=cast(type[QuickProtocol], partial(QuickProtocol, settings)),
        ws="none",
        timeout_worker_healthcheck=60,
    )
