"""What was asked: the schema, loading, users' code and published values."""

from simbench.moved import former_names

__getattr__ = former_names(__name__)
