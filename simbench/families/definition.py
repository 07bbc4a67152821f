"""A family's traced formulas, and the logarithms that its kernels evaluate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.families.algebra import stable
from simbench.families.algebra.calculus import derivative, exp, log
from simbench.families.algebra.expression import (
    ZERO,
    Node,
    apply,
    compare,
    node,
    rebuilt,
    remembered,
    substitute,
    walk,
    where,
)
from simbench.families.algebra.gamma_ratios import with_gamma_ratios
from simbench.families.algebra.listing import IMPORTS, function_source
from simbench.families.domains import Interval

DENSITIES = ("logpdf", "pdf", "logpmf", "pmf")


@dataclass(frozen=True, eq=False)
class Definition:
    name: str
    domains: dict[str, Interval]
    counts: bool
    x: Node
    parameters: tuple[Node, ...]
    ends: tuple[Node, ...]
    given: dict[str, Node]  # by role: "logpdf", "cdf" and so on. In "ppf", x stands for the probability

    @property
    def m(self) -> int:
        return len(self.parameters)

    @property
    def support(self) -> Interval:
        """The ends that do not depend on the parameters; the others are infinite."""
        return Interval(*self.x.data)

    @property
    def has_moving_ends(self) -> bool:
        return any(end.leaves for end in self.ends)

    @property
    def has_tails(self) -> bool:
        return "cdf" in self.given or "sf" in self.given

    @property
    def axis(self) -> Interval:
        """Its `to_line` is the scale on which data are compared with candidates."""
        return Interval(self.support.low - 1, math.inf) if self.counts else self.support

    def to_line(self, values: Floats) -> Floats:
        """Parameters (…, m) in their unconstrained form."""
        return np.stack([d.to_line(values[..., j]) for j, d in enumerate(self.domains.values())], axis=-1)

    def from_line(self, eta: Floats) -> Floats:
        return np.stack([d.from_line(eta[..., j]) for j, d in enumerate(self.domains.values())], axis=-1)

    def slopes(self, eta: Floats) -> Floats:
        return np.stack([d.slope(eta[..., j]) for j, d in enumerate(self.domains.values())], axis=-1)

    def ends_at(self, values: Floats) -> tuple[Any, Any]:
        """The ends of the support at parameters (…, m)."""
        with np.errstate(all="ignore"):
            return self._ends_function(*np.moveaxis(values, -1, 0))

    @cached_property
    def _ends_function(self) -> Callable:
        leaves = {parameter: f"p{j}" for j, parameter in enumerate(self.parameters)}
        source, names = function_source("ends", leaves, self.ends), {"np": np}
        exec((IMPORTS if "special." in source else "") + source, names)
        return names["ends"]  # type: ignore[return-value]

    def __reduce__(self) -> tuple:
        return Definition, tuple(getattr(self, each.name) for each in fields(self))

    def spelled(self, eta: Floats) -> str:
        return ", ".join(
            f"{name} = {v:.4g}" for name, v in zip(self.domains, self.from_line(eta), strict=True)
        )

    @property
    def _cdf(self) -> Node:
        return self.given["cdf"] if "cdf" in self.given else 1 - self.given["sf"]

    @cached_property
    def density(self) -> Node:
        """As a paper would print it."""
        for role in DENSITIES:
            if role in self.given:
                return exp(self.given[role]) if role.startswith("log") else self.given[role]
        if self.counts:
            return self._cdf - where(self._is_least, 0, substitute(self._cdf, self.x, self.x - 1))
        return derivative(self._cdf, self.x, False)

    @property
    def _is_least(self) -> Node:
        return compare("<=", self.x, self.ends[0])

    @cached_property
    def _log_tails(self) -> tuple[Node, Node]:
        sf = self.given["sf"] if "sf" in self.given else 1 - self._cdf
        return stable.both_tails(stable.logarithm(self._cdf), stable.logarithm(sf))

    @cached_property
    def _log_density(self) -> Node:
        if self.counts and not self.given.keys() & DENSITIES:
            log_sf = self._log_tails[1]
            before = where(self._is_least, 0, substitute(log_sf, self.x, self.x - 1))
            return stable.log_difference(before, log_sf)
        return with_gamma_ratios(stable.logarithm(self.density))

    @cached_property
    def stable_ends(self) -> list[Node]:
        return [stable.value(end) for end in self.ends]

    def _within(self, u: Node, below: float, above: float, closed: bool) -> Node:
        """Built without `compare`, which would take x's word that it lies in the support."""
        low, high = self.stable_ends
        u = _floored(u) if self.counts else u
        if high.data != (math.inf,) or not closed:
            u = where(node("<=" if closed else "<", (self.x, high)), u, above)
        if low.data != (-math.inf,) or not closed:
            u = where(node("<=" if closed or self.counts else "<", (low, self.x)), u, below)
        return u

    def _with_derivatives(self, u: Node) -> list[Node]:
        etas = [stable.unconstrained(parameter) for parameter in self.parameters]
        first = [derivative(u, eta, True) for eta in etas]
        return [
            u,
            *first,
            *(derivative(first[j], etas[k], True) for j in range(self.m) for k in range(j + 1)),
        ]

    def outputs(self, term: str) -> list[Node]:
        """The rows of a kernel's output."""
        if term in ("density", "smoothed"):
            value, *derivatives = self._with_derivatives(
                self._smoothed()
                if term == "smoothed"
                else _floored(self._log_density)
                if self.counts
                else self._log_density
            )
            return [self._within(value, -math.inf, -math.inf, closed=True), *derivatives]
        if term == "ppf":
            return [stable.value(self.given["ppf"])]
        logs = [self._within(self._log_density, -math.inf, -math.inf, closed=True)]
        if self.has_tails:
            logs.append(self._within(self._log_tails[1], 0.0, -math.inf, closed=False))
            logs.append(self._within(self._log_tails[0], -math.inf, 0.0, closed=False))
        return self._with_derivatives(logs[1]) if term == "survival" else logs

    @cached_property
    def kink(self) -> Node | None:
        """Where the density is not smooth in x, if that is at a parameter or at its exponential."""
        nodes = list(walk(self._log_density))
        tests = [u.args[0] - u.args[1] for u in nodes if u.op in ("<", "<=")]
        tests += [u.args[0] for u in nodes if u.op == "abs"]
        for place in [*self.parameters, *map(exp, self.parameters)] * (not self.counts):
            at = stable.value(place)
            if place not in self.ends and any(u.has_x and substitute(u, self.x, at) is ZERO for u in tests):
                return place
        return None

    def _smoothed(self) -> Node:
        """ℓ(c + u) is ℓ(c + u⁺) + ℓ(c + u⁻) - ℓ(c) for the two parts of u, and those parts can be rounded."""
        assert self.kink is not None
        width, by_ratio = node("smoothing"), self.support == (0, math.inf)
        angle = apply("arcsinh", (log(self.x) - log(self.kink) if by_ratio else self.x - self.kink) / width)
        parts = [0.5 * width * exp(angle), -0.5 * width * exp(-angle), ZERO]
        right, left, middle = (
            stable.logarithm(
                substitute(self.density, self.x, self.kink * exp(u) if by_ratio else self.kink + u)
            )
            for u in parts
        )
        return right + left - middle


@remembered
def _floored(u: Node) -> Node:
    """A count may be 0, where a power of it must be 0 and have the derivative 0."""
    args = [_floored(arg) for arg in u.args]
    if u.op == "log" and [leaf.op for leaf in u.leaves] == ["x"]:
        return node("floored_log", args)
    return u if tuple(args) == u.args else node(u.op, args) if u.op in ("<", "<=") else rebuilt(u, args)
