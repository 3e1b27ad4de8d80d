"""What users read off a run: links, graphs, effects, exports and the report."""
