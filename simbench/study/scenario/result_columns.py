"""The columns of the results. A scenario adds one for each swept key, which must not take their names."""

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
}
KEY_TYPES = {"integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_(), "text": pa.string()}
