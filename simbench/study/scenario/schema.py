"""The shape of a scenario, and its limits. What the keys of a model mean is checked by the plan."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from simbench.errors import InputError, unknown
from simbench.study.scenario.definition import DEFAULT_LEVEL
from simbench.study.scenario.usercode import UserFunction
from simbench.text import seconds_in

LARGEST_FILE = 1_000_000  # bytes
MOST_CELLS = 100_000
LARGEST_N = 10_000_000

Count = Annotated[int, Field(ge=1, le=10**15)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class EstimatorTable(_Table):
    model_config = ConfigDict(extra="allow", strict=True)  # the other keys are the model's options

    name: Annotated[str, Field(min_length=1)] | None = None
    model: Any
    known: list[str] = []
    fixed: dict[str, Any] = {}


class StopTable(_Table):
    mcse: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    measure: str = "bias"
    parameters: Annotated[list[str], Field(min_length=1)] | None = None
    min_replicates: Annotated[int, Field(ge=10)] = 100


class ScenarioFile(_Table):
    name: str | None = None
    seed: Annotated[int, Field(ge=0)]
    replicates: Count
    level: Annotated[float, Field(gt=0, lt=1)] = DEFAULT_LEVEL
    published: str | None = None
    data: dict[str, Any] = {}
    cases: list[dict[str, Any]] = []
    sweep: dict[str, Any] = {}
    estimators: Annotated[list[EstimatorTable], Field(min_length=1)]
    truth: dict[str, Any] = {}
    stop: StopTable | None = None
    labels: dict[str, Any] = {}


def validate(raw: Mapping[str, Any]) -> ScenarioFile:
    try:
        return ScenarioFile.model_validate(raw)
    except ValidationError as failure:
        # A misspelt key is also a missing one; the misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    *tables, key = error["loc"] or ["scenario"]
    if error["type"] == "extra_forbidden":
        table: type[BaseModel] = StopTable if tables else ScenarioFile
        raise unknown("key", key, table.model_fields, "in [stop]" if tables else "at the top of the scenario")
    path = "".join(f" no. {part + 1}" if isinstance(part, int) else f".{part}" for part in error["loc"])[1:]
    if error["type"] == "missing":
        raise InputError(f"The scenario lacks {path!r}.")
    if path in ("estimators", "cases") and error["type"] == "list_type":
        raise InputError(f"Write [[{path}]] with double brackets, once for each entry.")
    raise InputError(f"{path}: {error['msg'].lower()}, not {error['input']!r:.80}.")


def take_timeout(options: dict[str, Any], function: UserFunction | None) -> float | None:
    """Remove `timeout` from an estimator's options, unless it is an argument of the estimator's function."""
    if "timeout" not in options or (function and function.accepts("timeout")):
        return None
    if function and function.accepts_any_keyword() and not isinstance(options["timeout"], str):
        logging.getLogger("simbench").warning(
            'timeout = %r is passed to %s(). To limit its replicates, write a duration such as "30s".',
            options["timeout"],
            function.name,
        )
        return None
    given = options.pop("timeout")
    with suppress(InputError):
        if given is None or seconds_in(str(given)) > 0:
            return given and seconds_in(str(given))
    raise InputError(f'timeout must be a duration above zero, such as "30s" or "5m", not {given!r}.')


def warn_of_passed_interval(options: Mapping[str, Any], function: UserFunction | None) -> None:
    passed = function and function.accepts_any_keyword() and not function.accepts("interval")
    if function and passed and options.get("interval") in ("bootstrap-t", "percentile"):
        logging.getLogger("simbench").warning(
            "interval = %r is passed to %s(), which takes any keyword. For simbench's bootstrap, name its "
            "arguments.",
            options["interval"],
            function.name,
        )


def checked_labels(labels: Mapping[str, Any]) -> dict[str, str]:
    for name, text in (flat := flatten(labels)).items():
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"The label of {name!r} must be some text, not {text!r}.")
    return flat


def plain(value: Any, where: str) -> Any:
    """Python's own numbers, strings, lists and dicts in place of NumPy's, tuples, ranges and paths."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str) or callable(value):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(entry, f"{where}.{key}".lstrip(".")) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry, where) for entry in value]
    if hasattr(value, "__fspath__"):
        return str(value)
    raise InputError(
        f"{where} is a {type(value).__name__}. A scenario holds numbers, text, booleans, lists and tables."
    )


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    flat = {}
    for key, value in table.items():
        flat.update(flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value})
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *tables, last = key.split(".")
        table = nested
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{name!r} is given both as a value and as a table (in {key!r}).")
        if isinstance(table.get(last), dict):
            raise InputError(f'{key!r} is a table. To vary it, name one of its keys: "{key}.KEY".')
        table[last] = value
    return nested
