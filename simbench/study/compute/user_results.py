"""Reads what a user's estimator returns."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simbench.errors import unknown
from simbench.inference.measures import student
from simbench.kernels import status
from simbench.study.compute.outcome import Outcome
from simbench.study.scenario.definition import DEFAULT_LEVEL

FIELDS = ("estimate", "se", "df", "lower", "upper", "p_value")
_STORED = ("estimate", "se", "lower", "upper", "p_value")

Said = dict[str, float]  # of one parameter, by field


def read_result(result: Any, replicate: int, level: float = DEFAULT_LEVEL) -> Outcome:
    """The outcome of one replicate. A result of the wrong form raises TypeError or ValueError."""
    if not hasattr(result, "items"):
        raise TypeError(
            f"an estimator must return {{parameter: estimate, (estimate, se) or a dict}}, not {result!r:.60}"
        )
    entries = {str(name): value for name, value in result.items()}
    ending = entries.pop("status") if isinstance(entries.get("status"), str) else "ok"
    if ending not in status.NAMES:
        raise ValueError(f"status must be one of {', '.join(status.NAMES)}, not {ending!r}")
    if not entries:
        raise ValueError("the estimator returned no parameters")
    said: dict[str, Said] = {}
    stated: set[tuple[str, str]] = set()
    for stem, value in entries.items():
        for name, fields in elements(stem, _fields(stem, value)):
            if name in said:
                raise ValueError(f"the estimator returned {name!r} twice, once as part of an array")
            said[name] = _completed(name, fields, level)
            if isinstance(value, Mapping):
                stated.update((field, name) for field in fields if field in _STORED[1:])

    code, messages = status.NAMES.index(ending), {}
    if code <= status.BOUNDARY and (cause := _emptiness(said)):
        code, messages = status.FAILED, {replicate: cause}
    columns = {
        field: np.array([[fields.get(field, math.nan) for fields in said.values()]])
        for field in (_STORED if stated else _STORED[:2])
    }
    return Outcome(
        replicate,
        tuple(said),
        columns["estimate"],
        columns["se"],
        np.array([code]),
        np.zeros(1, np.int64),
        messages,
        lower=columns.get("lower"),
        upper=columns.get("upper"),
        p_value=columns.get("p_value"),
        only=frozenset(stated) if stated else None,
    )


def _fields(name: str, value: Any) -> Mapping[str, Any]:
    if isinstance(value, tuple | list):
        if len(value) == 2:
            return {"estimate": value[0], "se": value[1]}
        if len(value) != 1:
            raise TypeError(
                f"{name!r} has {len(value)} entries, and a tuple or list is (estimate, se). Give several "
                "coefficients as a NumPy array, and an interval as a dict with estimate, lower and upper"
            )
    if not isinstance(value, Mapping):
        return {"estimate": value}
    for field in value:
        if field not in FIELDS:
            raise ValueError(str(unknown("key", field, FIELDS, f"in the result for {name!r}")))
    if not value.keys() - {"se", "df"}:
        raise ValueError(f"{name!r} needs an estimate, a limit or a p_value")
    if "df" in value and not {"estimate", "se"} <= value.keys():
        if not {"lower", "upper", "p_value"} & value.keys():
            raise ValueError(f"df of {name!r} needs an estimate and its se")
        return {field: entry for field, entry in value.items() if field != "df"}
    return value


def elements(stem: str, fields: Mapping[str, Any]) -> Iterator[tuple[str, Said]]:
    """Arrays stand for stem0, stem1 and so on. A single number beside them holds for each."""
    if all(isinstance(value, float) for value in fields.values()):  # the usual case, at little cost
        yield stem, dict(fields)
        return
    arrays = {field: np.asarray(math.nan if v is None else v).squeeze() for field, v in fields.items()}
    for field, array in arrays.items():
        if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size:
            raise TypeError(
                f"the {field} of {stem!r} must be a number or a flat array of them, not {fields[field]!r:.60}"
            )
    sizes = {field: array.size for field, array in arrays.items() if array.ndim or field == "estimate"}
    if len(set(sizes.values())) > 1:
        lengths = ", ".join(f"{field} has {size}" for field, size in sizes.items())
        raise ValueError(f"the arrays of {stem!r} differ in length: {lengths}")
    count = max(sizes.values(), default=1)
    for j in range(count):
        numbers = {field: float(array[j] if array.ndim else array) for field, array in arrays.items()}
        yield f"{stem}{j}" if count > 1 else stem, numbers


def _completed(name: str, said: Said, level: float) -> Said:
    """Checks the numbers, and adds to `said` what follows from them."""
    if said.get("se", 0) < 0:
        raise ValueError(
            f"the standard error of {name!r} is negative. A pair is (estimate, se); give an interval as a "
            "dict with lower and upper"
        )
    limited = "lower" in said or "upper" in said
    if limited and said.setdefault("lower", -math.inf) > said.setdefault("upper", math.inf):
        raise ValueError(f"the lower limit of {name!r} is above the upper one")
    if said.get("p_value", 0) < 0 or said.get("p_value", 0) > 1:
        raise ValueError(f"the p_value of {name!r} is not between 0 and 1")
    if "df" in said:
        if said["df"] <= 0:
            raise ValueError(f"df of {name!r} must be above 0")
        lower, upper, p_value = map(float, student(said["estimate"], said["se"], said["df"], level))
        if not limited:  # else the test is that of the given interval
            said.update({"lower": lower, "upper": upper, "p_value": said.get("p_value", p_value)})
    return said


def _emptiness(said: dict[str, Said]) -> str | None:
    """Why the replicate has failed, if a parameter lacks its estimate or all that stands for one."""
    if bad := [name for name, fields in said.items() if not math.isfinite(fields.get("estimate", 0))]:
        return f"The estimate of {', '.join(bad)} is not finite."
    for name, fields in said.items():
        if "estimate" in fields:
            continue
        p_value, lower, upper = (fields.get(field, math.nan) for field in ("p_value", "lower", "upper"))
        if math.isnan(p_value) and not lower <= upper:
            return f"{name} has no estimate, and its p-value or interval is missing."
    return None
