"""One catalog for several processes.

They share a private run folder. It holds a `.treedy` snapshot of everything served, which each of them maps, and a
manifest that names the snapshots. A counter in shared memory tells a worker, at the cost of one read a request, that
another has answered a PUT or a DELETE which it must see first.
"""

import contextlib
import fcntl
import json
import mmap
import os
import secrets
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import treedy
from treedy_service.catalog.catalog import Catalog, Entry, Loaded
from treedy_service.catalog.files import File
from treedy_service.settings import Settings
from treedy_service.terminal import Progress

_PREFIX = "treedy-run-"


@contextlib.contextmanager
def run_folder() -> Iterator[Path]:
    """A new run folder. Those of killed servers, whose locks are free, are cleared away."""
    for owner in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/owner"):
        with contextlib.suppress(OSError), owner.open() as stale:
            fcntl.flock(stale, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(owner.parent)
    with tempfile.TemporaryDirectory(prefix=_PREFIX) as name, Path(name, "claim").open("w") as claim:
        fcntl.flock(claim, fcntl.LOCK_EX)
        Path(name, "claim").rename(Path(name, "owner"))
        Path(name, "counter").write_bytes(bytes(8))
        Path(name, "manifest").write_text('{"entries": {}, "problems": {}}')
        yield Path(name)


class SharedCatalog(Catalog):
    def __init__(self, settings: Settings, folder: Path, *, is_supervisor: bool = False) -> None:
        # The supervisor answers no query, so it builds nothing for one.
        super().__init__(settings.model_copy(update={"preload": []}) if is_supervisor else settings)
        self._folder, self._is_supervisor, self._following = folder, is_supervisor, threading.RLock()
        with (folder / "counter").open("r+b") as file:
            self._counter = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
        self._seen, self._manifest = -1, ""

    def is_behind(self) -> bool:
        return self._counter[0] != self._seen

    def follow(self) -> None:
        with self._following:
            count = self._counter[0]
            while (text := (self._folder / "manifest").read_text()) != self._manifest:
                manifest = json.loads(text)
                try:
                    entries = {name: self._mapped(name, *fields) for name, fields in manifest["entries"].items()}
                except treedy.InvalidFileError:  # A later change has removed that snapshot.
                    if text == (self._folder / "manifest").read_text():
                        raise
                else:
                    super().commit(entries, manifest["problems"])
                    self._manifest = text
            self._seen = count

    def _mapped(self, name: str, snapshot: str, path: str | None, stamp: list[int]) -> Entry:
        if name in self.entries and self.entries[name].snapshot == snapshot:
            return self.entries[name]
        loaded = treedy.load(self._folder / snapshot)
        with contextlib.suppress(treedy.MemoryLimitError):  # It is published. A query will report what does not fit.
            self.admit(name, loaded)
        return Entry(loaded, None if path is None else File(Path(path), tuple(stamp)), snapshot)

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        with super().changing(), (self._folder / "counter").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            self.follow()
            yield

    def commit(self, entries: dict[str, Entry], problems: dict[str, str]) -> None:
        listed = {
            name: [entry.snapshot, *((str(entry.file.path), entry.file.stamp) if entry.file else (None, []))]
            for name, entry in entries.items()
        }
        text, old = json.dumps({"entries": listed, "problems": problems}), self.entries
        with self._following:
            (self._folder / "next").write_text(text)
            (self._folder / "next").replace(self._folder / "manifest")
            super().commit(entries, problems)
            self._manifest = text
            if not self._is_supervisor:  # Nobody waits for a polled change, so requests need not wait either.
                self._counter[0] = self._seen = self._counter[0] + 1
        for name, entry in old.items():
            if name not in entries or entries[name].snapshot != entry.snapshot:
                self.discard(entry)

    def discard(self, entry: Entry) -> None:
        (self._folder / str(entry.snapshot)).unlink(missing_ok=True)

    def read(self, name: str, file: File, progress: Progress) -> Entry:
        if file.path.suffix != ".treedy":
            return super().read(name, file, progress)
        with self._new_snapshot() as snapshot:  # A plain copy is quicker than loading and saving.
            shutil.copyfile(file.path, snapshot)
            return Entry(self._load(name, snapshot, file, progress, mapped=True), file, snapshot.name)

    def entry_for(self, loaded: Loaded, file: File | None) -> Entry:
        with self._new_snapshot() as snapshot:
            treedy.save(loaded, snapshot)
            return Entry(treedy.load(snapshot), file, snapshot.name)

    @contextlib.contextmanager
    def _new_snapshot(self) -> Iterator[Path]:
        path = self._folder / f"{os.getpid()}-{secrets.token_hex(8)}.treedy"
        try:
            yield path
        except BaseException:
            path.unlink(missing_ok=True)
            raise
