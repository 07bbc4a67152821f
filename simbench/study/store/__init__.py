"""What is on disk: the Parquet files, the manifest, and how complete they are."""

from simbench.moved import former_names

__getattr__ = former_names(__name__)
