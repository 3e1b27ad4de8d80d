"""Data tables and their readers."""
