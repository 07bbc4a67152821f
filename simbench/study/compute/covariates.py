"""The design matrices of a simulated regression: an intercept, then drawn or given covariates."""

import math
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.fitting.inputs import require_full_rank
from simbench.kernels.covariates import draw_columns
from simbench.kernels.streams import new_streams, uniform_rows
from simbench.models.base import Batch, Layout
from simbench.models.spec import POSITIVE, Option, resolve
from simbench.study.scenario.canonical import stream_key

_YES_NO = (False, True)
_DRAWN = (
    Option("distribution", "the covariates' law", "uniform", ("uniform", "normal")),
    Option("shared", "z repeats the columns of x", False, _YES_NO),
    Option("fixed", "one design serves all replicates", False, _YES_NO),
)
_LAWS = {
    "uniform": (Option("low", "lower end", -1.0), Option("high", "upper end", 1.0)),
    "normal": (Option("mean", "mean", 0.0), Option("sd", "standard deviation", 1.0, domain=POSITIVE)),
}
_FROM_FILE = (Option("fixed", "use the first n rows; else draw rows with replacement", True, _YES_NO),)
_QUADRATURE_BITS = 14


class Covariates:
    def __init__(
        self, given: Mapping[str, Any], table: Mapping[str, list[float]], layout: Layout, n: int, seed: int
    ) -> None:
        self.layout, self.n = layout, n
        self._file: tuple[Floats, Floats] | None = None
        if "file" in given:
            rest = {key: value for key, value in given.items() if key not in ("file", "x", "z")}
            self.options = resolve(_FROM_FILE, rest, "key", "in [data.covariates] with a file")
            self._file = self._from_file(
                table, given["x"], given.get("z", given["x"] if layout.q > 1 else [])
            )
        else:
            law = _LAWS[_DRAWN[0].check(given.get("distribution", "uniform"))]
            self.options = resolve(_DRAWN + law, given, "key", "in [data.covariates]")
            if not self.options.get("low", 0) < self.options.get("high", 1):
                raise InputError("In [data.covariates], low must be below high.")
        # Only what differs from the defaults, so that a new option leaves old studies' draws as they are.
        defaults = {
            o.name: o.default
            for o in (_FROM_FILE if self._file else _DRAWN + _LAWS["uniform"] + _LAWS["normal"])
        }
        self.identity = {key: value for key, value in self.options.items() if value != defaults[key]}
        self._seed = seed

    def _from_file(
        self, table: Mapping[str, list[float]], x: list[str], z: list[str]
    ) -> tuple[Floats, Floats]:
        rows = len(next(iter(table.values()), []))
        if self.n > rows and self.options["fixed"]:
            raise InputError(
                f"n = {self.n}, but the covariates' file has {rows} rows. fixed = false resamples them."
            )
        used, matrices = self.n if self.options["fixed"] else rows, []
        for part, name, columns, width in (
            ("mean", "beta", x, self.layout.p),
            ("scale", "gamma", z, self.layout.q),
        ):
            if len(columns) + 1 != width:
                raise InputError(
                    f"{name} has {width} entries, but the {part} has an intercept and the columns {columns}."
                )
            matrices.append(np.array([[1.0] * used, *(table[column][:used] for column in columns)]))
            require_full_rank(matrices[-1].T, ["Intercept", *columns], f"The {part} design")
        return matrices[0], matrices[1]

    def draw(self, key: int, first: int, count: int) -> tuple[Floats, Floats]:
        if self.options["fixed"]:
            X, Z = self._fixed
            return np.repeat(X, count, axis=0), np.repeat(Z, count, axis=0)
        return self._draw(key, first, count)

    @cached_property
    def _fixed(self) -> tuple[Floats, Floats]:
        if self._file:
            return self._file[0][None], self._file[1][None]
        # Not keyed on the model's parameters: cells of equal n share the design.
        return self._draw(stream_key(self._seed, "design", self.n, self.layout, self.identity), 0, 1)

    def _draw(self, key: int, first: int, count: int) -> tuple[Floats, Floats]:
        streams = new_streams(key, first, count)
        if self._file:
            uniform_rows(streams, uniform := np.empty((count, self.n)))
            rows = (uniform * self._file[0].shape[1]).astype(int)
            X, Z = (np.ascontiguousarray(columns[:, rows].swapaxes(0, 1)) for columns in self._file)
            return X, Z
        X, Z = np.empty((count, self.layout.p, self.n)), np.empty((count, self.layout.q, self.n))
        draw_columns(streams, *self._law(), self.options["shared"], X, Z)
        return X, Z

    def _law(self) -> tuple[bool, float, float]:
        """Whether it is normal, and the shift and stretch of the standard variate."""
        options = self.options
        if options["distribution"] == "normal":
            return True, options["mean"], options["sd"]
        return False, options["low"], options["high"] - options["low"]

    def representative(self) -> Batch:
        """Rows whose average is the expectation over this design, for the Cramér-Rao bound."""
        if self.options["fixed"] or self._file:
            X, Z = self._fixed
        else:
            p, q = self.layout
            normal, shift, stretch = self._law()
            points = shift + stretch * _even_points(p + q - 2, normal)
            ones = np.ones((1, points.shape[1]))
            start = 0 if self.options["shared"] else p - 1
            X, Z = (
                np.vstack([ones, points[: p - 1]])[None],
                np.vstack([ones, points[start : start + q - 1]])[None],
            )
        return Batch(np.empty((1, X.shape[-1])), X, Z)


@cache
def _even_points(dimensions: int, normal: bool) -> Floats:
    """Evenly spread standard points, (dimensions, count): a mirrored Kronecker sequence."""
    primes = [k for k in range(2, 20 * dimensions + 2) if all(k % d for d in range(2, math.isqrt(k) + 1))]
    steps = np.sqrt(np.array(primes[:dimensions], float))[:, None]
    points = (steps * np.arange(1, 2**_QUADRATURE_BITS + 1)) % 1
    points = np.hstack([points, 1 - points])
    if normal:
        from scipy.special import ndtri

        return ndtri(points)
    return points
