"""What every formula family shares. Its generated kernels are passed in by address; see `pages`."""
