"""Turns users' arrays into one checked data set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.inference.procedure import MOST_REPEATED_ROWS
from simbench.kernels.regression.problem import DEPENDENT
from simbench.models.base import Batch, Model, Settings

MEAN, SCALE = "(mean)", "(scale)"  # designs whose parameter the model has yet to name
_ROUNDING = 1e-14
_LARGEST = 1e150  # variances are squares


class Encoding(Protocol):
    """Turns a frame's rows into design matrices, as a fit's formulas do."""

    @property
    def variables(self) -> tuple[str, ...]: ...

    def design(self, data: Any) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Observations:
    """One data set, a row per observation. `rows` numbers them as the user sees them."""

    y: Floats
    rows: Ints
    response: str = "y"
    X: Floats | None = None
    Z: Floats | None = None
    x_terms: tuple[str, ...] = ()
    z_terms: tuple[str, ...] = ()
    formulas: Encoding | None = None
    upper: Floats | None = None  # with censoring; see `Batch`
    weights: Floats | None = None
    regressed: tuple[tuple[str, int], ...] = ()  # a family's regressed parameters, with their columns

    @property
    def batch(self) -> Batch:
        parts = (self.y, self.X, self.Z, self.upper, self.weights)
        y, *others = (None if a is None else np.array(a.T[None], order="C") for a in parts)
        assert y is not None
        return Batch(y, *others)

    @property
    def size(self) -> Any:
        """The number of observations: of rows, or the sum of their weights."""
        total = len(self.y) if self.weights is None else float(self.weights.sum())
        return int(total) if total % 1 == 0 else total

    def take(self, index: Ints) -> "Observations":
        names = ("y", "rows", "X", "Z", "upper", "weights")
        return replace(self, **{name: a[index] for name in names if (a := getattr(self, name)) is not None})

    def repeated(self) -> "Observations | None":
        """Without weights: each row as often as it occurs. None unless they are whole, and not too many."""
        if self.weights is None:
            return self
        if np.any(self.weights % 1) or self.size > MOST_REPEATED_ROWS:
            return None
        return replace(self.take(np.repeat(np.arange(len(self.y)), self.weights.astype(int))), weights=None)


def to_numbers(values: Any, name: str) -> Floats:
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values.to_numpy() if hasattr(values, "to_numpy") else values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it is of type {array.dtype}")
        return array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only: {error}.") from None


def to_matrix(values: Any, name: str, n: int | None) -> tuple[Floats, tuple[str, ...]]:
    """A design matrix and its columns' names. None is an intercept, and a vector is one column."""
    if values is None:
        return np.ones((n or 1, 1)), ("Intercept",)
    matrix = to_numbers(values, name)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or not matrix.shape[1] or (n is not None and len(matrix) != n):
        rows = "" if n is None else f" with one row for each of the {n} observations"
        raise InputError(f"{name} must be a matrix{rows}, but its shape is {matrix.shape}.")
    numbered = [f"{name}[:, {j}]" for j in range(matrix.shape[1])]
    return matrix, tuple(map(str, getattr(values, "columns", numbered)))


def from_arrays(model: Model, y: Any, X: Any = None, Z: Any = None, rows: Ints | None = None) -> Observations:
    response = str(getattr(y, "name", None) or "y")
    values = to_numbers(y, response)
    if model.kind == "multivariate":
        values = values[:, None] if values.ndim == 1 else values
    elif values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1 + (model.kind == "multivariate"):
        wanted = "a matrix with a row per observation" if model.kind == "multivariate" else "one column"
        raise InputError(f"Model {model.name!r} needs {wanted}, but the data have shape {values.shape}.")
    rows = np.arange(1, len(values) + 1) if rows is None else rows
    if model.kind != "regression" and X is None and Z is None:
        return Observations(values, rows, response)
    if model.kind == "multivariate":
        raise InputError(f"Model {model.name!r} is not a regression, so it takes no X or Z.")
    (X, x_terms), (Z, z_terms) = to_matrix(X, "X", len(values)), to_matrix(Z, "Z", len(values))
    return Observations(values, rows, response, X, Z, x_terms, z_terms)


def require_finite(values: Floats, names: Sequence[str], rows: Ints) -> None:
    table = values if values.ndim == 2 else values[:, None]
    bad = np.argwhere(~(np.abs(table) < _LARGEST))
    if len(bad):
        row, column = bad[0]
        value, count = table[row, column], len(np.unique(bad[:, 0]))
        fault = (
            "missing (NaN)"
            if np.isnan(value)
            else "infinite"
            if np.isinf(value)
            else f"too large ({value:g})"
        )
        more = f" {count} rows have such values." if count > 1 else ""
        raise InputError(f"{names[column]!r} is {fault} in row {rows[row]}.{more} Correct or remove it.")


def check(model: Model, data: Observations, settings: Settings) -> None:
    """Refuse data for which the model has no estimate."""
    batch = data.batch
    columns = [data.response] if data.y.ndim == 1 else [f"column {j + 1}" for j in range(data.y.shape[1])]
    ends, rows = data.y, data.rows
    if data.upper is not None:
        if not np.any(data.upper < np.inf) or not np.any(data.y > -np.inf):
            raise InputError(
                "No event was observed: every row is censored on one side, so there is no estimate."
            )
        pairs = (data.y, data.upper), (data.upper, data.y)
        ends, rows = np.concatenate([np.where(np.isinf(a), b, a) for a, b in pairs]), np.tile(rows, 2)
    require_finite(ends, columns, rows)
    if data.size < (fewest := model.fewest_rows(batch.layout, settings)):
        raise InputError(
            f"Too few rows: model {model.name!r} needs at least {fewest} here, and has {data.size:g}."
        )
    for name, values in zip(columns, np.atleast_2d(ends.T), strict=True):
        if not model.counts and np.ptp(values) <= _ROUNDING * np.abs(values).max():
            raise InputError(
                f"{name!r} is constant ({values[0]:g} in every row), so it has no scale to estimate."
            )
    if data.X is not None and data.Z is not None:
        design, terms, first = np.hstack([data.X, data.Z]), data.x_terms + data.z_terms, 0
        for part, width in data.regressed or (("mean", data.X.shape[1]), ("scale", data.Z.shape[1])):
            own, first = slice(first, first + width), first + width
            require_finite(design[:, own], terms[own], data.rows)
            require_full_rank(design[:, own], terms[own], f"The {part} design")
        if not data.regressed:
            _require_residuals(data.y, data.X, data.response)
    model.check_data(batch, settings, data.rows)


def require_full_rank(matrix: Floats, terms: Sequence[str], what: str) -> None:
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    sizes = np.linalg.norm(triangle, axis=0)
    for j, term in enumerate(terms):
        if j < len(triangle) and abs(triangle[j, j]) > DEPENDENT * sizes[j]:
            continue
        cause = "is zero in every row"
        if sizes[j]:
            shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * sizes[:j] / sizes[j]
            cause = "is a linear combination of " + ", ".join(
                repr(terms[k]) for k in range(j) if shares[k] > 1e-8
            )
        raise InputError(f"{what} is rank-deficient: column {term!r} {cause}. Remove it.")


def residuals_of(y: Floats, X: Floats) -> Floats:
    """Least-squares residuals, for X of full rank."""
    basis = np.linalg.qr(X)[0]
    residuals = y - basis @ (basis.T @ y)
    return residuals - basis @ (basis.T @ residuals)


def _require_residuals(y: Floats, X: Floats, response: str) -> None:
    basis, triangle = np.linalg.qr(X)
    # Terms that cancel, such as an intercept and a calendar year, set the size of the rounding errors.
    terms = np.abs(np.linalg.solve(triangle, basis.T @ y)) @ np.linalg.norm(triangle, axis=0)
    if np.linalg.norm(residuals_of(y, X)) <= _ROUNDING * terms:
        raise InputError(
            f"A perfect fit: the mean's terms give {response!r} exactly, so there is no scale to estimate."
        )
