"""Each file format, brought into a grid or into columns."""
