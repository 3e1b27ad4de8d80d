"""What users hold and ask: a collection, batches of requests, and their results."""
