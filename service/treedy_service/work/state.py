"""What one worker holds."""

import asyncio

import treedy
from treedy_service.catalog.catalog import Catalog
from treedy_service.catalog.data_folder import DataFolder
from treedy_service.catalog.file_sync import FileSync
from treedy_service.errors import ApiError, over_limit
from treedy_service.settings import Settings
from treedy_service.work.queues import Deadline, WorkQueue

_ARRIVING_SHARE = 8  # Bodies that are still arriving may fill one part in this many of the memory.


class State:
    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self.settings, self.catalog, self.file_sync = settings, catalog, FileSync(settings, catalog)
        self.data_folder = DataFolder(settings, catalog, self.file_sync)
        self.ready = False
        # Three queues, so that neither a long run nor a big upload holds up the queries.
        threads, places, wait = settings.threads, settings.queue_size, settings.queue_timeout
        self.queries = WorkQueue("heavy queries", threads, places, wait)
        self.runs = WorkQueue("runs", threads, min(places, threads), wait)
        self.uploads = WorkQueue("uploads", 1, places, wait)
        # Batches on the event loop take turns, so that it looks at its connections between any two of them.
        self.turn = asyncio.Lock()
        # A body takes no place in a queue until it is whole, so a stalled client holds only the bytes that it has sent.
        largest = max(settings.max_upload_bytes, settings.max_body_bytes)
        self.room_for_bodies = largest + treedy.memory_limit() // (_ARRIVING_SHARE * settings.workers)

    def not_ready(self) -> ApiError:
        return ApiError("not_ready", "the service is still loading its sources and compiling its kernels")

    def run_deadline(self) -> Deadline:
        """For a run whose request has just arrived. Its wait in the queue counts."""
        seconds = self.settings.max_mcmc_seconds
        error = over_limit("the run takes too many seconds", "max_mcmc_seconds", seconds)
        return Deadline(asyncio.get_running_loop().time() + seconds, error)

    def run_memory(self) -> int:
        """A run's share of what is left of the budget, with as many going as there may be."""
        return self.catalog.room_for(None) // self.settings.threads
