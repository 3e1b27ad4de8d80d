"""The HTTP routes. A handler unpacks, checks, calls the library and returns."""
