"""What all code runs on: compiling and caching, threads, memory, limits, progress and checks on options."""
