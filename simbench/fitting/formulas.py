"""Design matrices from formulas, for pandas and Polars frames and for mappings of columns."""

import ast
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning

from simbench.arrays import Floats, Ints
from simbench.errors import InputError, unknown
from simbench.fitting.inputs import MEAN, SCALE, Observations, require_finite

_TYPES = {"float", "int", "str", "bool"}  # as in x.astype(float)


@dataclass(frozen=True)
class Formulas:
    """The fitted encodings (factor levels, centres, knots), which new rows must share."""

    mean: Any
    scale: Any
    variables: tuple[str, ...]
    further: tuple[Any, ...] = ()  # whose columns follow those of the scale

    def design(self, data: Any) -> tuple[Floats, Floats]:
        frame = to_frame(data, self.variables, None)
        X, *others = (_matrix(spec, frame) for spec in (self.mean, self.scale, *self.further))
        Z = pd.concat(others, axis=1)
        for matrix in (X, Z):
            require_finite(matrix.to_numpy(float), list(matrix.columns), np.arange(1, len(frame) + 1))
        return X.to_numpy(float), Z.to_numpy(float)


@contextmanager
def _explained(what: str) -> Iterator[None]:
    """A formula is the user's code, and may raise anything."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except InputError:
        raise
    except DataMismatchWarning as warning:
        levels = str(warning).partition("{")[2].partition("}")[0]
        raise InputError(f"The new rows have factor levels that the fit has not seen: {levels}.") from None
    except Exception as error:
        raise InputError(f"{what}: {(str(error) or repr(error)).splitlines()[0]}") from None


class Spelled(NamedTuple):
    """The formulas of a fit, as the user wrote them."""

    mean: str | None
    scale: str | None = None
    regress: tuple[str, ...] = ()  # each "parameter ~ terms"
    column: str | None = None  # the response, without a mean formula
    reserved: tuple[str, ...] = ()  # columns of events, ends and weights, which a dot does not stand for


def _read(text: str, what: str, others: Sequence[str]) -> Any:
    """A dot stands for every column that has no other use."""
    with _explained(f"The {what} formula {text!r} cannot be read"):
        return Formula(_told_apart(text), _context={"__formulaic_variables_available__": list(others)})


def _told_apart(text: str) -> str:
    """Formulaic would give center(`a b`) and center(`a-b`) one centre, unless an I() makes them differ."""
    if not re.search(r"\([^)]*`", text):
        return text
    alike: dict[str, list[str]] = {name: [name] for name in re.findall(r"\w+", re.sub(r"`[^`]*`", " ", text))}

    def wrapped(quoted: re.Match) -> str:
        names = alike.setdefault(re.sub(r"\W", "_", quoted[1]), [])
        names += [quoted[1]] * (quoted[1] not in names)
        return "I(" * names.index(quoted[1]) + quoted[0] + ")" * names.index(quoted[1])

    return re.sub(r"`([^`]*)`", wrapped, text)


def _parse(spelled: Spelled, columns: Sequence[str]) -> tuple[Any, dict[str, Any]]:
    """The response's formula, and the terms of MEAN, SCALE and each parameter that has some."""
    mean, sides = spelled.mean, {}
    free = [name for name in columns if name not in spelled.reserved]
    if mean is None:
        response = _read(f"0 + `{spelled.column}`", "response's", free)
    else:
        both = _read(mean, "mean", free)
        if not hasattr(both, "lhs") or isinstance(both.lhs, tuple) or isinstance(both.rhs, tuple):
            raise InputError(
                f"The mean formula needs one response and its terms, as in 'y ~ x', not {mean!r}."
            )
        response, sides[MEAN] = both.lhs, both.rhs
    free = [name for name in free if name not in _variables(response)]
    others = {} if spelled.scale is None else {SCALE: spelled.scale}
    for text in spelled.regress:
        name, tilde, terms = (part.strip() for part in str(text).partition("~"))
        if not (name.isidentifier() and tilde) or name in others:
            raise InputError(
                f"Each regress formula names another parameter, as in 'shape ~ x', not {text!r}."
            )
        others[name] = terms
    for name, text in others.items():
        sides[name] = _read(text or "1", name.strip("()"), free)
        if not isinstance(sides[name], SimpleFormula):
            raise InputError(f"The {name.strip('()')} formula takes only terms, as in '~ x', not {text!r}.")
    return response, sides


def _variables(*formulas: Any) -> tuple[str, ...]:
    """The columns used. Formulaic's own list misses those inside `poly`, and any named like `exp`."""
    names: set[str] = set()
    with _explained("The formula cannot be read"):
        for factor in (factor for formula in formulas for term in formula for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.add(factor.expr)
            elif factor.eval_method.value == "python":
                names.update(_columns_in(factor.expr))
    return tuple(sorted(names))


def _columns_in(code: str) -> set[str]:
    """Quoted names, and the plain ones that are neither called nor a namespace such as `np`."""
    nodes = list(ast.walk(ast.parse(re.sub(r"`([^`]*)`", lambda quoted: f"Q({quoted[1]!r})", code))))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    quoted = {ast.literal_eval(call.args[0]) for call in calls if ast.unparse(call.func) == "Q"}
    others = [call.func for call in calls]
    others += [
        n.value for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) in ("np", "contr")
    ]
    return quoted | {node.id for node in nodes if isinstance(node, ast.Name) and node not in others} - _TYPES


def _terms(matrix: Any) -> tuple[str, ...]:
    """Whole numbers are held as floats, but as factor levels they read better without the decimal."""
    return tuple(re.sub(r"(?<=\d)\.0\]", "]", str(name)) for name in matrix.columns)


def columns_needed(mean: str, scale: str | None) -> tuple[str, ...]:
    return columns_used(Spelled(mean, scale), ())[1]


def columns_used(spelled: Spelled, columns: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those of the response, and all."""
    response, sides = _parse(spelled, columns)
    return _variables(response), _variables(response, *sides.values())


def _column_names(data: Any) -> list[Any]:
    holders = (getattr(data, "column_names", None), getattr(data, "columns", None))
    names = next((list(found) for found in holders if found is not None), None)
    if names is None:
        names = list(
            data.keys() if hasattr(data, "keys") else getattr(getattr(data, "dtype", None), "names", ()) or ()
        )
    if not names:
        raise InputError(f"The data must be a data frame or a mapping of columns, not {type(data).__name__}.")
    return names


def column_of(data: Any, name: str) -> Any:
    """A column of a frame, an Arrow table, a structured array or a mapping."""
    if name not in (names := _column_names(data)):
        raise unknown("column", name, map(str, names))
    return data[name]


def to_frame(
    data: Any, variables: tuple[str, ...], rows: Ints | None, open_ended: Sequence[str] = ()
) -> pd.DataFrame:
    """Dates become days since 1970. Only the `open_ended` columns may have gaps."""
    columns = {}
    for name in variables:
        column = column_of(data, name)
        if isinstance(column, pd.Series):  # keeps the order of a categorical's levels
            columns[name] = column.reset_index(drop=True)
        else:
            columns[name] = pd.Series(
                np.atleast_1d(column.to_numpy() if hasattr(column, "to_numpy") else column)
            )
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(
            "The columns differ in length: " + ", ".join(f"{k!r} {len(v)}" for k, v in columns.items())
        )
    for name, column in columns.items():
        if name not in open_ended and len(gaps := np.flatnonzero(column.isna())):
            row = gaps[0] + 1 if rows is None else rows[gaps[0]]
            raise InputError(f"{name!r} is missing (NaN) in row {row}. Correct or remove it.")
        if column.dtype.kind == "m":
            columns[name] = column / pd.Timedelta(days=1)
        elif _holds_dates(column):
            columns[name] = (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(
                days=1
            )
        elif isinstance(column.dtype, pd.CategoricalDtype):
            columns[name] = column.cat.remove_unused_categories()
        elif column.dtype.kind in "iu":  # a power of an integer column would overflow silently
            columns[name] = column.astype(float)
        elif pd.api.types.is_string_dtype(column):
            columns[name] = column.astype(object)
        else:
            columns[name] = column.infer_objects()
    return pd.DataFrame(columns, index=None if columns else range(len(data)))


def _matrix(terms: Any, frame: pd.DataFrame) -> Any:
    with _explained("The formula cannot be evaluated"):
        return terms.get_model_matrix(frame, context={}, na_action="ignore")


def from_formulas(data: Any, mean: str, scale: str | None, rows: Ints | None = None) -> Observations:
    return observations_of(data, Spelled(mean, scale), rows)


def observations_of(
    data: Any, spelled: Spelled, rows: Ints | None = None, open_ended: bool = False
) -> Observations:
    """`regressed` lists the designs under the keys of `_parse`. With `open_ended` the response may be NaN."""
    response, sides = _parse(spelled, list(map(str, _column_names(data))))
    frame = to_frame(data, _variables(response, *sides.values()), rows, _variables(response) * open_ended)
    y, designs = _matrix(response, frame), [_matrix(terms, frame) for terms in sides.values()]
    if y.shape[1] != 1 or any(kind.value == "categorical" for kind, _ in y.model_spec.encoder_state.values()):
        raise InputError(f"The response of {spelled.mean or spelled.column!r} must be one numeric column.")
    if not all(design.shape[1] for design in designs):
        raise InputError("Each formula needs at least one term; 1 stands for a constant.")
    X, *others = designs if len(designs) > 1 else [*designs, _matrix(Formula("1"), frame)]
    variables = _variables(*sides.values())
    dates = [name for name in variables if _holds_dates(column_of(data, name))]

    def terms(matrix: Any) -> tuple[str, ...]:
        return tuple(f"{term} (days since 1970)" if term in dates else term for term in _terms(matrix))

    return Observations(
        y.to_numpy(float)[:, 0],
        np.arange(1, len(frame) + 1) if rows is None else rows,
        str(y.columns[0]),
        X.to_numpy(float),
        np.hstack([matrix.to_numpy(float) for matrix in others]),
        terms(X),
        sum(map(terms, others), ()),
        Formulas(
            X.model_spec, others[0].model_spec, variables, tuple(each.model_spec for each in others[1:])
        ),
        regressed=tuple((name, design.shape[1]) for name, design in zip(sides, designs, strict=True)),
    )


def _holds_dates(column: Any) -> bool:
    values = np.atleast_1d(column.to_numpy() if hasattr(column, "to_numpy") else column)
    return pd.api.types.infer_dtype(values) in ("date", "datetime", "datetime64")
