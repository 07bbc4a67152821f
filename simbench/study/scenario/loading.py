"""Reads a scenario from a file, a bundled name or a dict, with the files that it names."""

import inspect
import logging
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simbench.data.encoding import decode_with_guess
from simbench.errors import InputError, unknown
from simbench.inference import procedure
from simbench.inference.measures import MEASURES, PAIRED
from simbench.models.registry import MODEL_NAMES, get_model, is_family
from simbench.study.scenario import estimator_sweeps, schema
from simbench.study.scenario.bundled import bundled_scenarios
from simbench.study.scenario.canonical import digest, label, spelled
from simbench.study.scenario.definition import SAME_MODEL, EstimatorSpec, Scenario, StopRule, check_name
from simbench.study.scenario.live_objects import callable_ingredients
from simbench.study.scenario.result_columns import RESERVED
from simbench.study.scenario.usercode import UserFunction, is_reference

ScenarioSource = str | os.PathLike | Mapping[str, Any]

_log = logging.getLogger("simbench")


def load_scenario(source: ScenarioSource, replicates: int | None = None) -> Scenario:
    """`replicates` overrides the scenario's number."""
    if isinstance(source, Mapping):
        raw, base, stem, origin = source, Path(), "study", None
    else:
        path = _find(os.fspath(source))
        raw, base, stem, origin = _read_toml(path), path.parent, path.stem, os.fspath(source)
    overrides = {} if replicates is None else {"replicates": replicates}
    file = schema.validate(schema.plain({**raw, **overrides}, ""))
    functions = _Functions(base)

    data, cases = schema.flatten(file.data), [schema.flatten(case) for case in file.cases]
    sweep = _checked_sweep(schema.flatten(file.sweep), cases)
    for table in (data, *cases):
        table.update({key: _data_value(key, value, functions) for key, value in table.items()})
    sweep = {key: [_data_value(key, level, functions) for level in levels] for key, levels in sweep.items()}
    covariates = _read_covariates(data, [*sweep, *(key for case in cases for key in case)], base)
    if covariates and "n" not in sweep and not any("n" in case for case in cases):
        data.setdefault("n", len(next(iter(covariates.values()))))
    for key in ("model", "n"):
        if key not in data and key not in sweep and not (cases and all(key in case for case in cases)):
            raise InputError(
                f"The scenario lacks {key!r}: give it in [data], in [sweep] or in each of [[cases]]."
            )

    estimators = [spec for table in file.estimators for spec in _estimators(table, file, functions)]
    if repeated := _first_repeated([spec.name for spec in estimators]):
        raise InputError(f"Two estimators are called {repeated!r}. Give each a name, or a level, of its own.")
    if file.stop and file.stop.measure not in (usable := [m for m in MEASURES if m not in PAIRED]):
        raise unknown("measure", file.stop.measure, usable, "in [stop]")
    scenario = Scenario(
        name=check_name(stem if file.name is None else file.name),
        seed=file.seed,
        replicates=file.replicates,
        data=data,
        cases=cases,
        sweep=sweep,
        estimators=estimators,
        truth={name: functions.refer(value, f"truth of {name}") for name, value in file.truth.items()},
        stop=StopRule(**file.stop.model_dump()) if file.stop else None,
        published=None
        if file.published is None
        else _read_text(base / file.published, "The published table"),
        covariates=covariates,
        functions=functions.found,
        source=origin,
        level=file.level,
        labels=schema.checked_labels(file.labels),
    )
    if repeated := _first_repeated([cell.id for cell in scenario.cells]):
        cell = next(cell for cell in scenario.cells if cell.id == repeated)
        raise InputError(f"The cell {cell} is listed twice. Remove the repeated case or level.")
    return scenario


def _find(name: str) -> Path:
    bundled, path = bundled_scenarios(), Path(name)
    if path.exists() and not path.is_dir():
        return path
    if path.parent in (Path(), Path("scenarios")) and path.name.removesuffix(".toml") in bundled:
        return bundled[path.name.removesuffix(".toml")]
    hint = str(unknown("bundled scenario", path.stem, bundled))
    raise InputError(f"{name} is {'a folder' if path.is_dir() else 'no file'}. {hint}")


def _read_text(path: Path, what: str) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(schema.LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{what} {path} cannot be read: {error.strerror}.") from None
    if len(raw) > schema.LARGEST_FILE:
        raise InputError(f"{what} {path} is larger than the limit of 1 MB.")
    text, guess = decode_with_guess(raw, str(path))
    if guess:
        _log.warning(
            "%s is not UTF-8, and was read as %s. If names look wrong, save it as UTF-8.", path, guess
        )
    return text


def _read_toml(path: Path) -> dict[str, Any]:
    text = _read_text(path, "The scenario file")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hint = " Use straight quotes." if re.search("[“”„‘’]", line) else ""
        hint += " Use plain spaces, not non-breaking ones." if "\xa0" in line else ""
        hint += " Write paths with / instead of \\." if "\\" in line else ""
        raise InputError(
            f"{path} is not valid TOML: {error}.{hint}" + (f"\n    {line[:200]}" if line else "")
        ) from None


def _first_repeated(items: list[str]) -> str | None:
    seen: set[str] = set()
    for item in items:
        if item in seen:
            return item
        seen.add(item)
    return None


def _checked_sweep(sweep: dict[str, Any], cases: list[dict[str, Any]]) -> dict[str, list[Any]]:
    for key, levels in sweep.items():
        if not isinstance(levels, list) or not levels:
            raise InputError(f"{key} in [sweep] must be a list of one or more values, not {levels!r}.")
        if any(key in case for case in cases):
            raise InputError(f"{key!r} is both in [sweep] and in [[cases]]. Keep it in one of them.")
    for key in RESERVED.intersection([*sweep, *(key for case in cases for key in case)]):
        raise InputError(f"{key!r} cannot be swept: the results have a column of that name. Rename it.")
    count = max(len(cases), 1) * math.prod(map(len, sweep.values()))
    if count > schema.MOST_CELLS:
        raise InputError(f"The scenario has {count:,} cells; the limit is {schema.MOST_CELLS:,}.")
    return sweep


def _data_value(key: str, value: Any, functions: "_Functions") -> Any:
    if key == "model":
        return _model(functions.refer(value), MODEL_NAMES, functions)
    if key == "n":
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        if type(value) is not int or value < 1:
            hint = " To vary it, put it in [sweep]." if isinstance(value, list) else ""
            raise InputError(f"n must be a whole number of 1 or more, not {value!r}.{hint}")
        if value > schema.LARGEST_N:
            raise InputError(f"n = {value:,} is above the limit of 10 million ({schema.LARGEST_N:,}).")
    return _storable(key, value)


def _storable(key: str, value: Any) -> Any:
    try:
        spelled(value)
    except TypeError:
        raise InputError(f"{key} cannot be a function. Bind it with functools.partial instead.") from None
    return value


def _model(name: Any, built_in: tuple[str, ...], functions: "_Functions") -> str:
    if isinstance(name, str) and name.lower().endswith(".py"):
        raise InputError(f'Name the function too: model = "{name}:function".')
    if not isinstance(name, str) or (name not in built_in and name not in functions.found):
        raise unknown("model", name, built_in)
    return name


def _estimators(
    table: schema.EstimatorTable, file: schema.ScenarioFile, functions: "_Functions"
) -> Iterator[EstimatorSpec]:
    name = table.name or (table.model.name if is_family(table.model) else None)
    name = name or (UserFunction.from_callable(table.model).name if callable(table.model) else None)
    model = _model(functions.refer(table.model, name), (*MODEL_NAMES, SAME_MODEL), functions)
    name, function = name or model.rpartition(":")[2], functions.called(model)
    sweep = _storable("sweep", estimator_sweeps.take_sweep(table, function))
    for setting, filled in estimator_sweeps.settings(table, sweep):
        spec = _estimator(filled, name, model, function)
        if function and "level" not in [*spec.options, *spec.known, *spec.fixed]:
            spec = replace(spec, options=spec.options | _level_for(function, file))
        whole = " ".join([name, *(f"{key.removeprefix('fixed.')}={label(v)}" for key, v in setting.items())])
        yield replace(spec, name=whole, stem=name, swept=setting) if setting else spec


def _level_for(function: UserFunction, file: schema.ScenarioFile) -> dict[str, float]:
    """A function's own default for `level` stands unless the scenario states another."""
    if not function.accepts("level"):
        return {}
    own = inspect.signature(function.load()).parameters["level"].default
    stated = "level" in file.model_fields_set and own != file.level
    return {"level": file.level} if stated or own is inspect.Parameter.empty else {}


def _estimator(
    table: schema.EstimatorTable, name: str, model: str, function: UserFunction | None
) -> EstimatorSpec:
    options = {key: _storable(key, value) for key, value in (table.model_extra or {}).items()}
    timeout = schema.take_timeout(options, function)
    schema.warn_of_passed_interval(options, function)
    declared = get_model(model).options + procedure.OPTIONS if model in MODEL_NAMES else ()
    defaults = {
        option.name: option.default
        for option in declared
        if spelled(options.get(option.name, option.default)) == spelled(option.default)
    }
    changed = {key: value for key, value in options.items() if key not in defaults}
    fixed = _storable("fixed", table.fixed)
    return EstimatorSpec(name, model, table.known, fixed, changed, defaults, timeout)


def _read_covariates(data: dict[str, Any], swept: list[str], base: Path) -> dict[str, list[float]]:
    for key in {"covariates.file", "covariates.x", "covariates.z"}.intersection(swept):
        raise InputError(f"{key!r} cannot be swept. Use one scenario for each design.")
    if "covariates.file" not in data:
        return {}
    from simbench.data import read_table

    file, x, z = str(data["covariates.file"]), data.get("covariates.x"), data.get("covariates.z", [])
    if not all(isinstance(names, list) and all(isinstance(name, str) for name in names) for names in (x, z)):
        raise InputError(
            'With a file, [data.covariates] needs the columns of the mean as x = ["a", "b"], and may have z.'
        )
    frame = read_table(base / file if (base / file).exists() else file).frame([*(x or []), *z])
    for note in frame.notes:
        _log.info("%s: %s", file, note)
    for name, column in frame.columns.items():
        if column.dtype.kind != "f":
            raise InputError(f"The covariate {name!r} in {file} is text or a date. Code it as numbers.")
    return {name: column.tolist() for name, column in frame.columns.items()}


class _Functions:
    """Collects the user's functions, each under the text that stands for it in the scenario."""

    def __init__(self, base: Path) -> None:
        self._base = base
        self.found: dict[str, UserFunction] = {}

    def refer(self, value: Any, role: str | None = None) -> Any:
        if is_reference(value) and value not in self.found:
            self.found[value] = UserFunction.from_file(value, self._base)
        if not callable(value):
            return value
        function = _of_family(value) if is_family(value) else UserFunction.from_callable(value)
        reference = f"python:{value.name if is_family(value) else role or function.name}"
        while self.found.setdefault(reference, function).callable is not value:
            reference += "'"
        return reference

    def called(self, reference: str) -> UserFunction | None:
        """The function, if it takes an estimator's options as arguments. A Family is a model, and does
        not."""
        function = self.found.get(reference)
        return None if function is None or is_family(function.load()) else function


def _of_family(family: Any) -> UserFunction:
    """Its traced formulas are stored as a file of their own, so `replay` needs no notebook."""
    ingredients = {"the formula": digest(family.source(with_start=False))}
    if family.start:
        ingredients |= callable_ingredients(family.start)
    return UserFunction(
        "family", digest(ingredients), "family.py", family.source(), callable=family, ingredients=ingredients
    )
