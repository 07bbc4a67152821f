"""Numba kernels: arrays in, arrays and status codes out. Nothing here raises or checks input."""
