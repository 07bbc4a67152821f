"""Numba kernels: arrays in, arrays and status codes out. Nothing here raises or checks input."""

from simbench.moved import former_names

__getattr__ = former_names(__name__)
