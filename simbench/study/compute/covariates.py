"""The design matrices of a simulated regression: an intercept, then drawn or given covariates."""

import itertools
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
from simbench.models.spec import POSITIVE, Domain, Option, resolve
from simbench.study.scenario.canonical import stream_key

_YES_NO = (False, True)
_CHANCE = Domain("a probability between 0 and 1", lambda value: 0 < value < 1)
_DRAWN = (
    Option("distribution", "the covariates' law", "uniform", ("uniform", "normal", "bernoulli")),
    Option("shared", "z repeats the columns of x", False, _YES_NO),
    Option("fixed", "one design serves all replicates", False, _YES_NO),
)
_LAWS = {
    "uniform": (Option("low", "lower end", -1.0), Option("high", "upper end", 1.0)),
    "normal": (Option("mean", "mean", 0.0), Option("sd", "standard deviation", 1.0, domain=POSITIVE)),
    "bernoulli": (Option("p", "the probability of a 1", 0.5, domain=_CHANCE),),
}
_FROM_FILE = (Option("fixed", "use the first n rows; else draw rows with replacement", True, _YES_NO),)
_QUADRATURE_BITS = 14


class Covariates:
    def __init__(
        self,
        given: Mapping[str, Any],
        table: Mapping[str, list[float]],
        layout: Layout,
        n: int,
        seed: int,
        regressed: Mapping[str, int] | None = None,
    ) -> None:
        """With `regressed`, Z has an intercept and columns for each of its parameters after the first."""
        self._names = [*(regressed or ["beta", "gamma"]), "the scale"]
        self._z_columns: list[int] = []  # of those drawn, where more than one parameter has its part of Z
        if len(widths := list((regressed or {}).values())[1:]) > 1:
            for width in widths:
                used = 0 if given.get("shared") or "file" in given else max(self._z_columns, default=0)
                self._z_columns += [0, *range(used + 1, used + width)]
            layout = Layout(layout.p, max(self._z_columns) + 1)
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
            for o in (_FROM_FILE if self._file else itertools.chain(_DRAWN, *_LAWS.values()))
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
            ("mean", self._names[0], x, self.layout.p),
            ("scale", self._names[1], z, self.layout.q),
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
            X, Z = (np.repeat(design, count, axis=0) for design in self._fixed)
        else:
            X, Z = self._draw(key, first, count)
        return X, self._arranged(Z)

    def _arranged(self, Z: Floats) -> Floats:
        return np.ascontiguousarray(Z[:, self._z_columns]) if self._z_columns else Z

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
        return self._discrete(X), self._discrete(Z)

    def _discrete(self, design: Floats) -> Floats:
        """Bernoulli covariates from uniform ones."""
        if self.options["distribution"] == "bernoulli":
            design[:, 1:] = design[:, 1:] < self.options["p"]
        return design

    def _law(self) -> tuple[bool, float, float]:
        """Whether it is normal, and the shift and stretch of the standard variate."""
        options = self.options
        if options["distribution"] == "normal":
            return True, options["mean"], options["sd"]
        if options["distribution"] == "bernoulli":
            return False, 0.0, 1.0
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
                self._discrete(np.vstack([ones, points[: p - 1]])[None]),
                self._discrete(np.vstack([ones, points[start : start + q - 1]])[None]),
            )
        return Batch(np.empty((1, X.shape[-1])), X, self._arranged(Z))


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
