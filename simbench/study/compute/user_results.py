"""Reads what a user's estimator returns."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import unknown
from simbench.inference.measures import student
from simbench.kernels import status
from simbench.study.compute.outcome import Outcome
from simbench.study.scenario.definition import DEFAULT_LEVEL

FIELDS = ("estimate", "se", "df", "lower", "upper", "p_value")
_STORED = ("estimate", "se", "lower", "upper", "p_value")

Said = dict[str, float]  # of one parameter, by field
Form = tuple[tuple[Any, bool, str, int], ...]  # name, whether it is a dict, field, and an array's size or 0

# Numbers that neither `_checked` nor `_emptiness` has anything to say about.
_IS_REGULAR: dict[str, Callable[[Floats, dict[str, Floats]], np.ndarray]] = {
    "estimate": lambda estimate, _: np.isfinite(estimate),
    "se": lambda se, _: ~(se < 0),
    "df": lambda df, _: df > 0,
    "lower": lambda lower, said: lower <= said.get("upper", np.inf),
    "upper": lambda upper, _: ~np.isnan(upper),
    "p_value": lambda p_value, _: (p_value >= 0) & (p_value <= 1),
}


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
    said, stated = _parameters(entries, lambda name, fields: _completed(_checked(name, fields), level))
    code, messages = status.NAMES.index(ending), {}
    if code <= status.BOUNDARY and (cause := _emptiness(said)):
        code, messages = status.FAILED, {replicate: cause}
    outcome = _outcome(replicate, said, stated, np.array([code]))
    outcome.messages = messages
    return outcome


def flattened(result: Any) -> tuple[Form, list[float]]:
    """The form of a usual result and its numbers, unchecked, for `read_block`. Else a TypeError."""
    form: list[tuple] = []
    numbers: list[float] = []
    for name, value in result.items():
        if isinstance(value, float):
            form.append((name, False, "estimate", 0))
            numbers.append(value)
            continue
        if name == "status" and isinstance(value, str) and value == "ok":
            continue
        named = type(value) is not tuple and isinstance(value, Mapping)
        if named and not value:
            raise TypeError(value)
        for field, entry in (value if type(value) is dict else _fields(name, value)).items():
            if isinstance(entry, float | int | np.floating | np.integer | np.bool_):
                form.append((name, named, field, 0))
                numbers.append(float(entry))
            elif type(entry) is np.ndarray and entry.ndim == 1 and entry.size and entry.dtype.kind in "biuf":
                form.append((name, named, field, entry.size))
                numbers += entry.astype(float).tolist()
            else:
                raise TypeError(entry)
    return tuple(form), numbers


def read_block(form: Form, numbers: Floats, first: int, level: float) -> tuple[Outcome, np.ndarray]:
    """Results of one form, a row of `numbers` each, and those of them for which this is `read_result`'s."""
    entries: dict[str, Any] = {}
    start, regular = 0, np.ones(len(numbers), bool)
    for name, named, field, size in form:  # a result whose numbers are the positions of the real ones
        place, start = np.arange(start, start + max(size, 1)), start + max(size, 1)
        if named:
            entries.setdefault(str(name), {})[field] = place
        else:
            entries[str(name)] = place if field == "estimate" else (entries[str(name)], place)

    def filled(_: str, places: Said) -> Said:
        said: dict[str, Any] = {field: numbers[:, int(place)] for field, place in places.items()}
        for field, values in said.items():
            regular[:] &= _IS_REGULAR[field](values, said)
        return _completed(said, level)

    said, stated = _parameters(entries, filled)
    return _outcome(first, said, stated, np.full(len(numbers), status.OK)), regular


def _parameters(
    entries: dict[str, Any], finish: Callable[[str, Said], Said]
) -> tuple[dict[str, Said], frozenset[tuple[str, str]]]:
    """What is said of each parameter, and `Outcome.stated`."""
    if not entries:
        raise ValueError("the estimator returned no parameters")
    said: dict[str, Said] = {}
    stated: set[tuple[str, str]] = set()
    for stem, value in entries.items():
        for name, fields in elements(stem, _fields(stem, value)):
            if name in said:
                raise ValueError(f"the estimator returned {name!r} twice, once as part of an array")
            said[name] = finish(name, fields)
            if isinstance(value, Mapping):
                stated.update((field, name) for field in said[name] if field in _STORED[1:])
    return said, frozenset(stated)


def _outcome(first: int, said: dict[str, Said], stated: frozenset[tuple[str, str]], codes: Ints) -> Outcome:
    fields = _STORED if stated else _STORED[:2]
    values = np.full((len(fields), len(codes), len(said)), np.nan)
    for j, own in enumerate(said.values()):
        for k, field in enumerate(fields):
            if field in own:
                values[k, :, j] = own[field]
    columns: dict[str, Any] = dict(zip(fields, values, strict=True))
    iterations = np.zeros(len(codes), np.int64)
    return Outcome(first, tuple(said), status=codes, iterations=iterations, only=stated or None, **columns)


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


def _checked(name: str, said: Said) -> Said:
    if said.get("se", 0) < 0:
        raise ValueError(
            f"the standard error of {name!r} is negative. A pair is (estimate, se); give an interval as a "
            "dict with lower and upper"
        )
    if said.get("lower", -math.inf) > said.get("upper", math.inf):
        raise ValueError(f"the lower limit of {name!r} is above the upper one")
    if said.get("p_value", 0) < 0 or said.get("p_value", 0) > 1:
        raise ValueError(f"the p_value of {name!r} is not between 0 and 1")
    if said.get("df", 1) <= 0:
        raise ValueError(f"df of {name!r} must be above 0")
    return said


def _completed(said: Said, level: float) -> Said:
    """With what follows from it. Beside given limits `df` adds nothing: the test is that of the interval."""
    if "lower" in said or "upper" in said:
        return {"lower": -math.inf, "upper": math.inf} | said
    if "df" in said:
        derived = student(said["estimate"], said["se"], said["df"], level)
        return dict(zip(("lower", "upper", "p_value"), derived, strict=True)) | said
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
