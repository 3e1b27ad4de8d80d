"""How a command ends when it is interrupted, or fails through no fault of ours: quietly, or with one line."""

import contextlib
import errno
import os
import resource
import signal
import sys
from collections.abc import Iterator

INTERRUPTED = 130
_ROOM_FOR_KERNELS = 170 * 2**20  # What loading them, with the libraries that they call, adds to the address space.
_M_ARENA_MAX = -8
# Under a limit on the address space, these are how a library fails to load, a thread to start, or C code to allocate.
_SIGNS_OF_A_LIMIT = ("failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc")


@contextlib.contextmanager
def leaving_at_once() -> Iterator[None]:
    """For imports, which leave nothing to clean up, and which may swallow Ctrl-C or turn it into another error."""
    with contextlib.ExitStack() as stack:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A job in the background ignores it.
            with contextlib.suppress(ValueError):  # Only the main thread gets signals.
                signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        yield


def heed_lost_interrupts() -> None:
    """Python prints and drops a Ctrl-C that falls in a finaliser or a callback from C, as while Numba compiles."""
    usual = sys.unraisablehook

    def hook(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt):
            os._exit(INTERRUPTED)
        usual(lost)

    sys.unraisablehook = hook


def _address_limit() -> int | None:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def spare_address_space() -> None:
    """Under `ulimit -v`, what BLAS and malloc reserve for each thread counts too, though they seldom touch it."""
    if _address_limit() is not None:
        import ctypes

        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # For child processes, such as the service's workers.
        with contextlib.suppress(AttributeError):  # Only glibc has it.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def load_library() -> None:
    """Import it, and refuse to go on with too little room: where they cannot allocate, LLVM aborts and BLAS hangs."""
    with leaving_at_once():
        import treedy
    if _address_limit() is not None and treedy.memory_limit() < _ROOM_FOR_KERNELS:
        raise MemoryError


def cause_of(error: Exception) -> str | None:
    """What to tell the user, unless the error is our own fault. It imports nothing, since that may be what failed."""
    for module, name in (("treedy.errors", "TreedyError"), ("treedy_service.client.errors", "ClientError")):
        if isinstance(error, getattr(sys.modules.get(module), name, ())):
            return str(error)
    limit = _address_limit()
    if any(_is_lack_of_memory(each, limited=limit is not None) for each in _chain(error)):
        if limit is not None:
            return f"out of memory: the process is limited to {limit / 1e6:,.0f} MB (ulimit -v)"
        return "the machine ran out of memory"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    return None


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__context__


def _is_lack_of_memory(error: BaseException, *, limited: bool) -> bool:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    return limited and (isinstance(error, SystemError) or any(sign in str(error).lower() for sign in _SIGNS_OF_A_LIMIT))
