"""Text files that list weighted sets by name."""
