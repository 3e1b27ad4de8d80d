"""What one worker holds, and where it runs a query."""

from collections.abc import Callable, Iterable

import treedy
from treedy_service.catalog.catalog import Catalog, Loaded
from treedy_service.catalog.file_sync import FileSync
from treedy_service.errors import ApiError
from treedy_service.settings import Settings
from treedy_service.work.queues import WorkQueue

# The visits that a query may spend on the event loop, for well under a millisecond. The paper's methods pay some
# forty times more for one.
INLINE_VISITS = 200_000
INLINE_VISITS_AS_IN_PAPER = 5_000
INLINE_VISITS_PER_QUERY = 2_000  # Each further query of a batch adds this much: about what parsing it has cost.
INLINE_ITEMS = 2_000  # Queries, samples or other things that become Python objects.


class State:
    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self.settings, self.catalog, self.file_sync = settings, catalog, FileSync(settings, catalog)
        self.ready = False
        # Three queues, so that neither a long run nor a big upload holds up the queries.
        self.queries = WorkQueue("heavy queries", settings.threads, settings.queue_size)
        self.runs = WorkQueue("MCMC runs", settings.threads, min(settings.queue_size, settings.threads))
        self.uploads = WorkQueue("uploads", 1, settings.queue_size)

    def not_ready(self) -> ApiError:
        return ApiError("not_ready", "the service is still loading its sources and compiling its kernels")

    async def answer(
        self, work: Callable[[int], bytes], needs: Iterable[tuple[Loaded, str]], queries: int = 1, items: int = 0
    ) -> bytes:
        """Try `work` on the event loop under a small budget of visits, and failing that in a thread.

        `needs` pairs collections or networks with those of the paper's methods that the work uses.
        """
        needs, most = list(needs), self.settings.max_visited
        if max(queries, items) <= INLINE_ITEMS and not any(loaded.memory_to_prepare(name) for loaded, name in needs):
            budget = INLINE_VISITS_AS_IN_PAPER if needs else INLINE_VISITS + INLINE_VISITS_PER_QUERY * (queries - 1)
            try:
                return work(min(budget, most))
            except treedy.WorkLimitError:
                if most <= budget:
                    raise

        def prepare_and_work() -> bytes:
            for loaded, method in needs:
                self.catalog.prepare(loaded, method)
            return work(most)

        with self.queries.place():
            return await self.queries.start(prepare_and_work)
