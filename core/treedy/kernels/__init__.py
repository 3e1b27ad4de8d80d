"""What kernels share: bits, heaps, sorting, vector instructions, random numbers and arithmetic on weights."""
