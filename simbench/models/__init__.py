"""The `Model` interface, the registry, and a module for each model."""

from simbench.moved import former_names

__getattr__ = former_names(__name__)
