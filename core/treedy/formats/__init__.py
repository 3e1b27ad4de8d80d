"""Loading and saving collections and networks, one format a file."""
