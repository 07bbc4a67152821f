"""Simulation studies. Imports point from `run` to `store` to `compute` to `scenario`."""

from simbench.moved import former_names

__getattr__ = former_names(__name__)
