"""The calls that take a table through scoring and inference."""
