"""Where a request's work runs: on the event loop, or in a bounded thread pool."""
