"""One spelling for each value, so that hashes agree across processes, machines and releases.

Random streams and stored results are keyed on these hashes: changing this module changes the format.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any


def to_json(value: Any) -> Any:
    """Strict JSON has no infinity, which is a valid γ-order: it is written {"$float": "inf"}."""
    if isinstance(value, Mapping):
        return {key: to_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(entry) for entry in value]
    return {"$float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def dumps(value: Any, indent: int | None = None) -> str:
    return json.dumps(to_json(value), indent=indent, allow_nan=False)


def loads(text: str | bytes) -> Any:
    return json.loads(text, object_hook=lambda pairs: float(pairs["$float"]) if "$float" in pairs else pairs)


def _normal(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**63 else value
    if isinstance(value, list | tuple):
        return [_normal(entry) for entry in value]
    return {key: _normal(entry) for key, entry in value.items()} if isinstance(value, dict) else value


def spelled(value: Any) -> str:
    """3 and 3.0 are the same, and so are tables whose keys are in another order."""
    return json.dumps(_normal(value), sort_keys=True, ensure_ascii=False)


def label(value: Any) -> str:
    """A value as people write it."""
    if isinstance(value, str):
        return value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else spelled(value)


def digest(*values: Any) -> str:
    """64 bits, in hexadecimal."""
    return hashlib.sha256(spelled(values).encode(errors="backslashreplace")).hexdigest()[:16]


def stream_key(*values: Any) -> int:
    return int(digest(*values), 16)
