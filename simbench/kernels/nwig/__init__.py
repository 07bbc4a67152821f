"""Kernels of the normal inverse Gaussian and the normal weighted inverse Gaussian mixtures.

The modules named `general_` take any two indices and a free weight; the others are tuned to the seven models.
"""
