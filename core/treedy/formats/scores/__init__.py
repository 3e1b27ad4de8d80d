"""The score files of structure learners."""
