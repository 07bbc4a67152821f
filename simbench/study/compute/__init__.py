"""A cell's replicates: generators, covariates and estimators."""
