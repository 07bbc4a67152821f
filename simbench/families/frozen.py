"""A formula family at given parameters, as a frozen distribution."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats, Words
from simbench.distributions.base import Distribution
from simbench.distributions.sampling import sample_shape, streams_from
from simbench.errors import InputError
from simbench.families import quantiles, sampling
from simbench.families.compiled import Compiled
from simbench.kernels.formula.panel import POWERS
from simbench.kernels.streams import uniform_rows
from simbench.special.arguments import checked, common_shape
from simbench.special.logspace import Tails


class FormulaDistribution(Distribution):
    """`params` has its parameters. They are not attributes, since one may be called `shape` or `mean`."""

    def __init__(self, family: Compiled, given: Mapping[str, ArrayLike]) -> None:
        domains = family.definition.domains
        values = {name: checked(name, given[name], d.description, d.holds) for name, d in domains.items()}
        common_shape(**{name: value.shape for name, value in values.items()})
        self._family = family
        super().__init__(**{f"_{j}": value for j, value in enumerate(values.values())})
        low, high = self._support()
        if not np.all(low < high):
            raise InputError(f"The support of {self!r} is empty.")

    @property
    def params(self) -> dict[str, Floats]:
        return {name: getattr(self, f"_{j}") for j, name in enumerate(self._family.definition.domains)}

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value.tolist()}" for name, value in self.params.items())
        return f"{self._family.definition.name}({shown})"

    @property
    def _eta(self) -> Floats:
        return self._family.definition.to_line(np.stack(list(self.params.values()), axis=-1))

    def _rows(self, count: int) -> Floats:
        return np.broadcast_to(self._eta, (count, self._family.m))

    def _support(self) -> tuple[Any, Any]:
        return self._family.definition.ends_at(np.stack(list(self.params.values()), axis=-1))

    def _logpdf(self, x: Floats) -> Floats:
        result = self._family.values(x, self._eta)[0]
        for end, inwards in zip(self._support(), (1.0, -1.0), strict=True):
            self._fill(result, x == end, lambda law, x, inwards=inwards: law._at_end(x, inwards), x)  # type: ignore[misc]
        return result

    def _at_end(self, end: Floats, inwards: float) -> Floats:
        """The limit, from two points beside it: the formula itself may be 0·inf there."""
        gap = np.maximum(1e-13 * abs(end), 1e-120)
        near, far = (self._family.values(end + inwards * gap * k, self._eta)[0] for k in (1, 16))
        return np.where(abs(near - far) < 1e-6, near, np.where(near > far, np.inf, -np.inf))

    def _log_tails(self, x: Floats) -> Tails:
        return quantiles.logs(self._family, x, self._eta)[1]

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        return quantiles.quantile(self._family, log_p, upper, self._eta)

    def _powers(self, count: int, **settings: Any) -> tuple[Floats, Floats, Floats]:
        """E[((X - centre)/unit)^k] for four orders k, the centre and the unit."""
        found = self._family.integrate(POWERS, self._rows(count), **settings)
        return (found.values[:, 1:] / found.values[:, :1]).T, found.centre, found.unit

    def _has_moment(self, order: Floats) -> Any:
        wanted = np.broadcast_to(order, np.broadcast_shapes(np.shape(order), self.shape))
        return np.isfinite(self._flattened(wanted.shape)._moment(wanted.ravel())).reshape(wanted.shape)

    def _moment(self, order: Floats) -> Floats:
        powers, _, unit = self._powers(order.size, centre=0.0, order=order)
        return powers[0] * unit**order

    def _stats(self) -> tuple[Any, Any, Any, Any]:
        (first, second, third, fourth), centre, unit = self._powers(math.prod(self.shape))
        spread = second - first**2
        skewness = (third - 3 * first * second + 2 * first**3) / spread**1.5
        kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / spread**2 - 3
        shapes = [np.where(np.isfinite(value), value, np.nan) for value in (skewness, kurtosis)]
        return (
            centre + unit * first,
            np.where(second == np.inf, np.inf, spread * unit**2),
            shapes[0],
            shapes[1],
        )

    def _expected_shortfall(self, level: Floats) -> Floats:
        """VaR less the mean distance below it, which also holds where the law has an atom there."""
        var = self._quantile_anywhere(np.log(level), upper=False)
        found = self._family.integrate(POWERS, self._rows(level.size), limit=var, centre=var)
        return var + found.unit * found.values[:, 1] * np.exp(found.log_unit - np.log(level))

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        shape = self.shape if size is None else sample_shape(size)
        if common_shape(size=shape, parameters=self.shape) != shape:
            raise InputError(f"size {shape} is too small for parameters of shape {self.shape}.")
        draws = np.empty((1, math.prod(shape)))
        self._flattened(shape)._draw(streams_from(random_state, 1), draws)
        return draws.reshape(shape)[()]

    def _draw(self, streams: Words, out: Floats) -> None:
        uniform_rows(streams, out)
        if out.size:
            eta = [own if np.ptp(own) else own[0] for own in self._eta.reshape(-1, self._family.m).T]
            out[:] = sampling.draw(self._family, out.ravel(), eta).reshape(out.shape)


class CountDistribution(FormulaDistribution):
    """`pdf` and `logpdf` are the mass function too."""

    def pmf(self, x: ArrayLike) -> Any:
        return self.pdf(x)

    def logpmf(self, x: ArrayLike) -> Any:
        return self.logpdf(x)

    def _logpdf(self, x: Floats) -> Floats:
        return np.where(x % 1 == 0, self._family.values(x, self._eta)[0], -np.inf)

    def _log_tails_anywhere(self, x: Floats) -> Tails:
        low, high = self._support()
        inside = np.where(x < low, -np.inf, np.where(x >= high, np.inf, np.floor(x)))
        tails = np.log([x >= low, x < low], dtype=float) + np.where(np.isnan(x), np.nan, 0.0)
        lower, upper = self._fill(tails, np.isfinite(inside), FormulaDistribution._log_tails, inside)
        return lower, upper

    def _log_hazard_anywhere(self, x: Floats) -> Floats:
        """P(X = x | X ≥ x)"""
        return self._logpdf_anywhere(x) - self._log_tails_anywhere(x - 1)[1]

    def truncate(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Distribution:
        raise InputError(
            "A law of counts cannot be truncated here. Write the truncated mass function as a Family."
        )


def freeze(family: Compiled, given: Mapping[str, ArrayLike]) -> FormulaDistribution:
    return (CountDistribution if family.definition.counts else FormulaDistribution)(family, given)
