"""The columns of the results. A scenario adds one for each swept key."""

from collections.abc import Container

import pyarrow as pa

COLUMNS = {
    "estimator": pa.string(),
    "replicate": pa.int64(),
    "parameter": pa.string(),
    "truth": pa.float64(),
    "estimate": pa.float64(),
    "se": pa.float64(),
    "status": pa.string(),
    "iterations": pa.int32(),
    "message": pa.string(),
    "lower": pa.float64(),
    "upper": pa.float64(),
    "p_value": pa.float64(),
}
KEY_TYPES = {"integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_(), "text": pa.string()}

# The columns of format 1. The list must not grow, or stored studies with such a key could not go on.
_FIRST_MEASURES = (
    "bias mse rmse emp_se model_se coverage power median_bias mad rel_efficiency rel_bias "
    "model_se_rel_error be_coverage mean_estimate"
)
RESERVED = {
    *(COLUMNS.keys() - {"lower", "upper", "p_value"}),
    *(name + suffix for name in _FIRST_MEASURES.split() for suffix in ("", "_mcse")),
    *("n_ok", "n_boundary", "n_failed", "crlb"),
}


def column_name(name: str, keys: Container[str]) -> str:
    """A swept key such as `upper` keeps its name, and the result's column becomes `upper_`."""
    while name in keys:
        name += "_"
    return name
