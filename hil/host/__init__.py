"""What the program needs of the computer that it runs on: a clock, processes, signals, numba."""
