"""A run's results as the text of files, one format a module."""
