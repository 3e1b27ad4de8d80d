"""Measurements of the library and the service. Run them with `scripts/benchmark`."""
