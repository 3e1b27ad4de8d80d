"""PUT and DELETE: changing the data folder durably, and what is served with it."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

import treedy
from treedy_service.catalog.catalog import Catalog, Loaded
from treedy_service.catalog.conditions import Conditions
from treedy_service.catalog.file_sync import FileSync
from treedy_service.catalog.files import File, sources_of, stored_name
from treedy_service.errors import ApiError, shown
from treedy_service.settings import Settings


class DataFolder:
    def __init__(self, settings: Settings, catalog: Catalog, file_sync: FileSync) -> None:
        self._settings, self._catalog, self._file_sync = settings, catalog, file_sync
        self._sources = sources_of(settings)

    def writable(self) -> Path:
        if self._settings.data_dir is None:
            raise ApiError("read_only", "the service has no data folder; start it with --data-dir to allow changes")
        if not self._settings.on_loopback and self._settings.api_key is None:
            raise ApiError("read_only", "the service listens beyond loopback, so changes need TREEDY_API_KEY to be set")
        return self._settings.data_dir

    def check(self, name: str, conditions: Conditions | None) -> None:
        """Refuse now, before its body is parsed, an upload that is bound to fail its conditions."""
        if conditions:
            with self._changing():
                self._require(name, conditions)

    def put(self, name: str, loaded: Loaded, conditions: Conditions | None) -> bool:
        """Store an upload durably, then serve it. Returns whether the name is new."""
        path = self.writable() / stored_name(name)
        with self._changing():
            self._require(name, conditions)
            old, files = self._catalog.entries.get(name), self._own_files(name)
            if old and isinstance(old.loaded, treedy.Network) != isinstance(loaded, treedy.Network):
                kind = type(old.loaded).__name__.lower()
                raise ApiError("invalid_request", f"{shown(name)} is a {kind}; delete it first, or use another name")
            self._file_sync.admit(name, loaded, None)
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
            self._file_sync.publish(name, entry._replace(file=File.at(path)))
        return old is None

    def delete(self, name: str, kind: type[Loaded], conditions: Conditions | None) -> None:
        with self._changing() as folder:
            if conditions:
                self._catch_up(name)
            view = self._catalog.view  # Only now is it certain that no other request deletes the name first.
            (view.network if kind is treedy.Network else view.collection)(name)
            if name not in self._catalog.entries:
                raise ApiError("invalid_request", f"{shown(name)} is part of a network; delete or replace the network")
            files = self._own_files(name)
            if conditions:
                conditions.require(name, view.tag(name))
            for path in files:
                path.unlink(missing_ok=True)
            os.fsync(folder)
            self._file_sync.withdraw(name)

    @contextlib.contextmanager
    def _changing(self) -> Iterator[int]:
        """Keep out the other workers, and other replicas that share the folder. Gives the folder's descriptor."""
        try:
            with contextlib.ExitStack() as stack:
                stack.enter_context(self._catalog.changing())
                folder = os.open(self.writable(), os.O_RDONLY)
                stack.callback(os.close, folder)
                with contextlib.suppress(OSError):  # Some network file systems cannot lock a folder.
                    fcntl.flock(folder, fcntl.LOCK_EX)
                yield folder
        except OSError as error:
            if isinstance(error, PermissionError) or error.errno == errno.EROFS:
                raise ApiError("read_only", f"the data folder cannot be written: {error.strerror}") from None
            raise ApiError("storage_failed", f"the change could not be stored: {error.strerror}") from None

    def _require(self, name: str, conditions: Conditions | None) -> None:
        if conditions:
            self._catch_up(name)
            conditions.require(name, self._catalog.view.tag(name))

    def _catch_up(self, name: str) -> None:
        """A condition is on the file as it stands, which another replica may have changed since the last check."""
        files, served = self._own_files(name), self._catalog.entries.get(name)
        if not files:
            if served:
                self._file_sync.withdraw(name)
        elif (file := File.at(files[-1])) != (served and served.file) and not file.is_being_written():
            with contextlib.suppress(treedy.TreedyError):  # As ever, a broken file leaves the old version serving.
                self._file_sync.publish(name, self._catalog.read(name, file, lambda *_: None))

    def _own_files(self, name: str) -> list[Path]:
        """The files of the data folder that have this name, the served one last. Raises if another source has it."""
        old, data_dir = self._catalog.entries.get(name), self._sources[0]
        served = old.file.path if old and old.file else None
        if served and (served.parent != data_dir.path or any(source.path == served for source in self._sources)):
            raise ApiError("read_only", f"{shown(name)} comes from a source outside the data folder")
        return sorted((file.path for other, file in data_dir.files() if other == name), key=lambda path: path == served)
