"""Design matrices from formulas, for pandas and Polars frames and for mappings of columns."""

import ast
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning

from simbench.arrays import Floats, Ints
from simbench.errors import InputError, unknown
from simbench.fitting.inputs import Observations, require_finite

_TYPES = {"float", "int", "str", "bool"}  # as in x.astype(float)


@dataclass(frozen=True)
class Formulas:
    """The fitted encodings (factor levels, centres, knots), which new rows must share."""

    mean: Any
    scale: Any
    variables: tuple[str, ...]

    def design(self, data: Any) -> tuple[Floats, Floats]:
        frame = to_frame(data, self.variables, None)
        X, Z = (_matrix(spec, frame) for spec in (self.mean, self.scale))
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


def _parse(mean: str, scale: str | None) -> tuple[Any, Any, Any]:
    """The response, the mean's terms and the scale's terms."""
    with _explained(f"The mean formula {mean!r} cannot be read"):
        location: Any = Formula(mean)
    with _explained(f"The scale formula {scale!r} cannot be read"):
        spread: Any = Formula(scale or "1")
    if not hasattr(location, "lhs") or isinstance(location.lhs, tuple) or isinstance(location.rhs, tuple):
        raise InputError(f"The mean formula needs one response and its terms, as in 'y ~ x', not {mean!r}.")
    if not isinstance(spread, SimpleFormula):
        raise InputError(f"The scale formula takes only terms, as in '~ x', not {scale!r}.")
    return location.lhs, location.rhs, spread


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
    return _variables(*_parse(mean, scale))


def column_of(data: Any, name: str) -> Any:
    """A column of a frame, an Arrow table, a structured array or a mapping."""
    holders = (getattr(data, "column_names", None), getattr(data, "columns", None))
    names = next((list(found) for found in holders if found is not None), None)
    if names is None:
        names = list(
            data.keys() if hasattr(data, "keys") else getattr(getattr(data, "dtype", None), "names", ()) or ()
        )
    if not names:
        raise InputError(f"The data must be a data frame or a mapping of columns, not {type(data).__name__}.")
    if name not in names:
        raise unknown("column", name, map(str, names))
    return data[name]


def to_frame(data: Any, variables: tuple[str, ...], rows: Ints | None) -> pd.DataFrame:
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
        if len(gaps := np.flatnonzero(column.isna())):
            row = gaps[0] + 1 if rows is None else rows[gaps[0]]
            raise InputError(f"{name!r} is missing (NaN) in row {row}. Correct or remove it.")
        if isinstance(column.dtype, pd.CategoricalDtype):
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
    parts = _parse(mean, scale)
    frame = to_frame(data, _variables(*parts), rows)
    y, X, Z = (_matrix(terms, frame) for terms in parts)
    if y.shape[1] != 1 or any(kind.value == "categorical" for kind, _ in y.model_spec.encoder_state.values()):
        raise InputError(f"The response of {mean!r} must be one numeric column.")
    if not X.shape[1] or not Z.shape[1]:
        raise InputError("The mean and the scale each need at least one term; 1 stands for a constant.")
    return Observations(
        y.to_numpy(float)[:, 0],
        np.arange(1, len(frame) + 1) if rows is None else rows,
        str(y.columns[0]),
        X.to_numpy(float),
        Z.to_numpy(float),
        _terms(X),
        _terms(Z),
        Formulas(X.model_spec, Z.model_spec, _variables(*parts[1:])),
    )
