"""Keeping the catalog equal to the files: at startup, and as they change."""

import contextlib
import logging
import time

import treedy
from treedy_service.catalog.catalog import Catalog, Entry, Loaded, collections_of
from treedy_service.catalog.examples import examples
from treedy_service.catalog.files import File, sources_of
from treedy_service.errors import shown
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
                self.publish(name, self._catalog.read(name, file, progress))
            for name, loaded in ({} if self._sources else examples(progress)).items():
                self.publish(name, self._catalog.entry_for(loaded, None))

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
                        self.withdraw(name)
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
                    self.publish(name, entry)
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

    def admit(self, name: str, loaded: Loaded, file: File | None) -> None:
        names = {name, *collections_of(name, loaded)}
        for other, entry in self._catalog.entries.items():
            related = other.startswith(f"{name}:") or name.startswith(f"{other}:")
            if related and (shared := names & {other, *collections_of(other, entry.loaded)}):
                raise treedy.InvalidInputError(_clash(min(shared), entry.file, file))
        self._catalog.admit(name, loaded)

    def publish(self, name: str, entry: Entry) -> None:
        try:
            self.admit(name, entry.loaded, entry.file)
        except BaseException:
            self._catalog.discard(entry)
            raise
        self._catalog.commit(self._catalog.entries | {name: entry}, self._catalog.problems)
        log.info("Serving %s: %s", shown(name), repr(entry.loaded).strip("<>"))
        if caveat := caveat_of(entry.loaded):
            log.info("  %s", caveat)

    def withdraw(self, name: str) -> None:
        entries = {other: entry for other, entry in self._catalog.entries.items() if other != name}
        self._catalog.commit(entries, self._catalog.problems)
        log.info("No longer serving %s", shown(name))


def _clash(name: str, first: File | None, second: File | None) -> str:
    one, other = (file.path if file else "the upload" for file in (first, second))
    return f"{one} and {other} would both be served as {shown(name)}; rename one, or give it as NAME=FILE"
