"""Regenerates the tables and figures of the five papers that simbench's models come from."""
