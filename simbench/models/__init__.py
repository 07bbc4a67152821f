"""Models: for each its parameters, generator, estimator and information; fits of users' data."""
