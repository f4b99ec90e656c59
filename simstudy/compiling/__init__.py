"""What the kernels of every field share: the compiler, its cache, and random numbers."""
