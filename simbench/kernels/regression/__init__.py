"""Joint location and scale regression: generalized normal (GN) likelihood and Huber's criterion."""
