"""One file format a module, over one shared text decoder."""
