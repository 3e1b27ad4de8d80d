"""The server's processes, signals and connections."""
