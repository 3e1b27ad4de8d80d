"""One worker's collections and networks, by name, within its memory budget."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import treedy
from treedy_service.catalog.conditions import tag_of
from treedy_service.catalog.files import File
from treedy_service.errors import ApiError, nearest, shown
from treedy_service.settings import Settings
from treedy_service.terminal import Progress

Loaded = treedy.Collection | treedy.Network


class Entry(NamedTuple):
    loaded: Loaded
    file: File | None  # None for a built-in example.
    snapshot: str | None = None  # The copy that all workers map, where there are several.


class View(NamedTuple):
    """The names at one moment. It is replaced whole, so a request sees the old or the new and never a mix."""

    collections: dict[str, treedy.Collection]
    networks: dict[str, treedy.Network]
    tags: dict[str, str]  # Those asked for so far. Finding one reads all of the content, so no start waits for it.

    def find(self, name: str) -> Loaded | None:
        return self.networks[name] if name in self.networks else self.collections.get(name)

    def tag(self, name: str) -> str | None:
        """Unless the name is in `tags`, call this in a thread."""
        if name not in self.tags and (loaded := self.find(name)) is not None:
            self.tags[name] = tag_of(loaded)
        return self.tags.get(name)

    def collection(self, name: str, index: int | None = None) -> treedy.Collection:
        if name in self.collections:
            return self.collections[name]
        hint = nearest(name, self.collections)
        if name in self.networks:
            hint = f"; it is a network, with collections such as {shown(f'{name}:{self.networks[name].variables[0]}')}"
        raise ApiError("unknown_collection", f"there is no collection {shown(name)}{hint}", index=index)

    def network(self, name: str) -> treedy.Network:
        if name in self.networks:
            return self.networks[name]
        hint = "; it is a collection" if name in self.collections else nearest(name, self.networks)
        raise ApiError("unknown_network", f"there is no network {shown(name)}{hint}")


def collections_of(name: str, loaded: Loaded) -> dict[str, treedy.Collection]:
    if isinstance(loaded, treedy.Network):
        return {f"{name}:{variable}": collection for variable, collection in loaded.items()}
    return {name: loaded}


class Catalog:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._budget = settings.memory_budget or treedy.memory_limit() * 3 // 4
        self._changing, self._building = threading.RLock(), threading.RLock()
        self.entries: dict[str, Entry] = {}
        self.problems: dict[str, str] = {}  # By file.
        self.view, self.used_bytes = View({}, {}, {}), 0

    def is_behind(self) -> bool:
        """Whether a request must wait for `follow`."""
        return False

    def follow(self) -> None:
        """Take up what other processes have changed."""

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Hold this while changing the data folder, or calling `commit`."""
        with self._changing:
            yield

    def commit(self, entries: dict[str, Entry], problems: dict[str, str]) -> None:
        collections = {}
        for name, entry in sorted(entries.items()):
            collections.update(collections_of(name, entry.loaded))
        networks = {name: e.loaded for name, e in sorted(entries.items()) if isinstance(e.loaded, treedy.Network)}
        old, view = self.view, View(collections, networks, {})
        view.tags.update({name: tag for name, tag in old.tags.copy().items() if old.find(name) is view.find(name)})
        self.entries, self.problems, self.view = entries, problems, view
        self.used_bytes = sum(entry.loaded.memory_bytes for entry in entries.values())

    def room_for(self, name: str | None) -> int:
        """The bytes that a new version of `name` may take, or with None something that has no name."""
        old = None if name is None else self.entries.get(name)
        return max(self._budget - self.used_bytes + (old.loaded.memory_bytes if old else 0), 0)

    def read(self, name: str, file: File, progress: Progress) -> Entry:
        """Load a file. It is never mapped: overwriting a mapped file in place would crash the process."""
        return self.entry_for(self._load(name, file.path, file, progress, mapped=False), file)

    def entry_for(self, loaded: Loaded, file: File | None) -> Entry:
        return Entry(loaded, file)

    def discard(self, entry: Entry) -> None:
        """Let go of an entry that is not, or no longer, served."""

    def _load(self, name: str, path: Path, file: File, progress: Progress, *, mapped: bool) -> Loaded:
        options, room = self._settings, self.room_for(name)
        with treedy.option_style("flag"):  # Its errors are for whoever starts the service.
            return treedy.load(
                path,
                format=options.format,
                decimal=options.decimal,
                name=str(file.path),
                mapped=mapped,
                max_memory=room,
                progress=progress,
            )

    def admit(self, name: str, loaded: Loaded) -> None:
        """Check that a newcomer fits, and do ahead of any request what would otherwise delay one."""
        for method in ("auto", *self._settings.preload):
            needed = loaded.memory_bytes + loaded.memory_to_prepare(method)
            self._require(needed, self.room_for(name), f"serving {shown(name)}")
            loaded.prepare(method)
        for collection in collections_of(name, loaded).values():
            _ = collection.log_total, collection.max_set_size

    def prepare(self, loaded: Loaded, method: str) -> None:
        """Build what one of the paper's methods needs, if it is missing and fits."""
        if loaded.memory_to_prepare(method):
            with self._building:
                needed = loaded.memory_to_prepare(method)
                self._require(needed, self._budget - self.used_bytes if needed else 0, f"the method {method}")
                loaded.prepare(method)
                self.used_bytes += needed

    def _require(self, needed: int, room: int, work: str) -> None:
        if needed > room:
            left = f"{max(room, 0):,} are left of the memory budget of {self._budget:,}"
            raise treedy.MemoryLimitError(f"{work} needs {needed:,} bytes, and {left}")
