"""Keeping the catalog equal to the files: at startup, as they change, and for PUT and DELETE."""

import contextlib
import errno
import logging
import os
import time
from collections.abc import Iterator
from pathlib import Path

import treedy
from treedy_service.catalog.catalog import Catalog, Entry, Loaded, collections_of
from treedy_service.catalog.examples import examples
from treedy_service.catalog.files import File, sources_of, stored_name
from treedy_service.errors import ApiError, shown
from treedy_service.settings import Settings
from treedy_service.terminal import Progress, caveat_of

log = logging.getLogger("treedy")
_ABANDONED_SECONDS = 600  # A partial file this old belongs to no live upload, of this replica or another.


class FileSync:
    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self._settings, self._catalog, self._sources = settings, catalog, sources_of(settings)
        self._last_seen: set[File] = set()
        self._last_served: set[File | None] = set()
        self._failed: dict[File, str] = {}
        self._crowded_out: set[File] = set()  # Failed for want of memory or of a free name, so worth another try.

    def load_all(self, progress: Progress) -> None:
        """Load every source, or raise what is wrong with the first bad one."""
        if folder := self._settings.data_dir:
            folder.mkdir(parents=True, exist_ok=True)
        claims = [claim for source in self._sources for claim in source.files()]
        files: dict[str, File] = {}
        for name, file in claims:
            if files.setdefault(name, file) is not file:
                raise treedy.InvalidInputError(_clash(name, files[name], file))
        with self._catalog.changing():
            for name, file in files.items():
                self._publish(name, self._catalog.read(name, file, progress))
            for name, loaded in ({} if self._sources else examples(progress)).items():
                self._publish(name, self._catalog.entry_for(loaded, None))

    def refresh(self) -> None:
        """Take up the files that were added, replaced or removed. A bad one is reported, and changes nothing."""
        self._catalog.follow()
        served, problems = self._catalog.entries, dict[str, str]()
        files = self._scan(problems)
        for name, entry in served.items():
            if (
                name not in files
                and entry.file
                and not {str(entry.file.path), str(entry.file.path.parent)} & set(problems)
            ):
                with self._catalog.changing():
                    if self._catalog.entries.get(name) is entry and not entry.file.path.exists():
                        self._withdraw(name)
        self._forget_failures(set(files.values()))
        for name, file in files.items():
            is_new, held_still = name not in served or served[name].file != file, file in self._last_seen
            if is_new and held_still and file not in self._failed:
                self._reload(name, file, problems)
        self._last_seen = set(files.values())
        self._last_served |= {entry.file for entry in self._catalog.entries.values()}
        self._report(problems | {str(file.path): why for file, why in self._failed.items()})
        self._sweep()

    def _forget_failures(self, present: set[File]) -> None:
        served = {entry.file for entry in self._catalog.entries.values()}
        kept = present - self._crowded_out if self._last_served - served else present
        self._failed = {file: why for file, why in self._failed.items() if file in kept}
        self._last_served, self._crowded_out = served, self._crowded_out & kept

    def _scan(self, problems: dict[str, str]) -> dict[str, File]:
        """The file for each name. Of two with one name, the one that is being served keeps it."""
        files: dict[str, File] = {}
        serving = {entry.file.path for entry in self._catalog.entries.values() if entry.file}
        claims: list[tuple[str, File]] = []
        for source in self._sources:
            try:
                claims += source.files()
            except OSError as error:
                problems[str(source.path)] = f"{source.path}: {error.strerror}"
        for name, file in sorted(claims, key=lambda claim: claim[1].path not in serving):
            if files.setdefault(name, file) is not file:
                problems[str(file.path)] = _clash(name, files[name], file)
        return files

    def _reload(self, name: str, file: File, problems: dict[str, str]) -> None:
        if file.is_being_written():
            problems[str(file.path)] = f"{file.path}: it is still being written"
            return
        try:
            entry = self._catalog.read(name, file, lambda *_: None)
            with self._catalog.changing():
                current = self._catalog.entries.get(name)
                if file.is_current() and not (current and current.file == file):
                    self._publish(name, entry)
                else:
                    self._catalog.discard(entry)
        except (treedy.TreedyError, OSError, MemoryError) as error:
            self._failed[file] = str(error) or f"{file.path}: out of memory"
            if not isinstance(error, treedy.InvalidFileError):
                self._crowded_out.add(file)

    def _report(self, problems: dict[str, str]) -> None:
        if problems != self._catalog.problems:
            for message in set(problems.values()) - set(self._catalog.problems.values()):
                log.warning("Not loaded: %s", message)
            with self._catalog.changing():
                self._catalog.commit(self._catalog.entries, problems)

    def _sweep(self) -> None:
        """Remove what a killed upload left in the data folder."""
        for partial in self._settings.data_dir.glob(f".{'?' * 16}.partial") if self._settings.data_dir else ():
            with contextlib.suppress(OSError):
                if partial.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    partial.unlink()

    def _admit(self, name: str, loaded: Loaded, file: File | None) -> None:
        names = {name, *collections_of(name, loaded)}
        for other, entry in self._catalog.entries.items():
            related = other.startswith(f"{name}:") or name.startswith(f"{other}:")
            if related and (shared := names & {other, *collections_of(other, entry.loaded)}):
                raise treedy.InvalidInputError(_clash(min(shared), entry.file, file))
        self._catalog.admit(name, loaded)

    def _publish(self, name: str, entry: Entry) -> None:
        try:
            self._admit(name, entry.loaded, entry.file)
        except BaseException:
            self._catalog.discard(entry)
            raise
        self._catalog.commit(self._catalog.entries | {name: entry}, self._catalog.problems)
        log.info("Serving %s: %s", shown(name), repr(entry.loaded).strip("<>"))
        if caveat := caveat_of(entry.loaded):
            log.info("  %s", caveat)

    def _withdraw(self, name: str) -> None:
        entries = {other: entry for other, entry in self._catalog.entries.items() if other != name}
        self._catalog.commit(entries, self._catalog.problems)
        log.info("No longer serving %s", shown(name))

    def writable_folder(self) -> Path:
        if self._settings.data_dir is None:
            raise ApiError("read_only", "the service has no data folder; start it with --data-dir to allow changes")
        if not self._settings.on_loopback and self._settings.api_key is None:
            raise ApiError("read_only", "the service listens beyond loopback, so changes need TREEDY_API_KEY to be set")
        return self._settings.data_dir

    def put(self, name: str, loaded: Loaded) -> bool:
        """Store an upload durably, then serve it. Returns whether the name is new."""
        path = self.writable_folder() / stored_name(name)
        with self._catalog.changing(), _storing():
            old, files = self._catalog.entries.get(name), self._own_files(name)
            if old and isinstance(old.loaded, treedy.Network) != isinstance(loaded, treedy.Network):
                kind = type(old.loaded).__name__.lower()
                raise ApiError("invalid_request", f"{shown(name)} is a {kind}; delete it first, or use another name")
            self._admit(name, loaded, None)
            entry = self._catalog.entry_for(loaded, None)
            try:
                # Content tells formats apart, so the old file stays valid under the new name. Whenever a crash
                # comes, exactly one file has this name.
                if files and path not in files:
                    files[-1].replace(path)
                treedy.save(loaded, path)
                for other in set(files) - {path}:
                    other.unlink(missing_ok=True)
            except BaseException:
                self._catalog.discard(entry)
                raise
            self._publish(name, entry._replace(file=File.at(path)))
        return old is None

    def delete(self, name: str) -> None:
        folder = self.writable_folder()
        with self._catalog.changing(), _storing():
            for path in self._own_files(name):
                path.unlink(missing_ok=True)
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
            self._withdraw(name)

    def _own_files(self, name: str) -> list[Path]:
        """The files of the data folder that have this name, the served one last. Raises if another source has it."""
        old, data_dir = self._catalog.entries.get(name), self._sources[0]
        served = old.file.path if old and old.file else None
        if served and (served.parent != data_dir.path or any(source.path == served for source in self._sources)):
            raise ApiError("read_only", f"{shown(name)} comes from a source outside the data folder")
        return sorted((file.path for other, file in data_dir.files() if other == name), key=lambda path: path == served)


@contextlib.contextmanager
def _storing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, PermissionError) or error.errno == errno.EROFS:
            raise ApiError("read_only", f"the data folder cannot be written: {error.strerror}") from None
        raise ApiError("storage_failed", f"the change could not be stored: {error.strerror}") from None


def _clash(name: str, first: File | None, second: File | None) -> str:
    one, other = (file.path if file else "the upload" for file in (first, second))
    return f"{one} and {other} would both be served as {shown(name)}; rename one, or give it as NAME=FILE"
