"""A formula becomes a family: its kernels, sampler, starts, theory and frozen distribution."""
