"""Kernels of the normal inverse Gaussian and the six normal weighted inverse Gaussian mixtures."""
