"""Local scores of parent sets, one score a file."""
