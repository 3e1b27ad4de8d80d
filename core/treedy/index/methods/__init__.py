"""The counting algorithms, one a file."""
