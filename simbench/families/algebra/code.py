"""Prints expressions as the source of a kernel, in the form that `kernels.formula.pages` describes.

What does not depend on the observation is computed before the loop, and what depends on x alone is computed
once for a data set and kept in its page.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from simbench.errors import InputError
from simbench.families.algebra.expression import Node, terms, walk
from simbench.kernels.formula.pages import LOWER_END, SMOOTHING, STRIDE, UPPER_END

MOST_STATEMENTS = 2500
_SCALAR, _DATA, _LOOP = range(3)

_HEADER = '''"""Generated from a formula."""

import math

import numpy as np

from simbench.kernels.bessel import scaled_k
from simbench.kernels.formula.functions import (
    expm1, exprel, floored_log, log1mexp, log_gamma, log_ndtr, logrel, polygamma, softplus
)
from simbench.kernels.formula.incomplete import log_betainc, log_gammainc
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, log, log1p


@kernel
def term(count, fresh, theta, page, out):
'''
_TEMPLATES = {
    "shared": "{}",
    "abs": "abs({})",
    "floor": "np.floor({})",
    "finite": "abs({}) < math.inf",
    "where": "{1} if {0} else {2}",
    "sinh": "0.5 * (expm1({0}) - expm1(-{0}))",
    "k0e": "scaled_k({})[0]",
    "k1e": "scaled_k({})[1]",
    **{op: f"{{}} {op} {{}}" for op in ("<", "<=", "==")},
    **{op: f"{op}({{}})" for op in ("exp", "expm1", "log", "log1p", "floored_log")},
    **{
        op: f"math.{op.replace('arc', 'a')}({{}})"
        for op in ["sin", "cos", "tan", "arcsin", "arctan", "tanh", "arcsinh", "erf"]
    },
}


@dataclass(frozen=True)
class Source:
    text: str
    page_rows: int


def _literal(number: float) -> str:
    return repr(number) if math.isfinite(number) else f"({'-' * (number < 0)}math.{abs(number)})"


class _Printer:
    def __init__(self, m: int, varying: int) -> None:
        self.m, self.varying = m, varying
        self.lines: tuple[list[str], ...] = ([], [], [])
        self.levels: dict[str, int] = {}
        self.names: dict[Node, str] = {}
        self.kept: dict[str, int] = {}  # the rows of the page that hold what depends on x alone
        self._known: dict[str, str] = {}

    def level(self, names: Sequence[str]) -> int:
        found = {self.levels[name] for name in names if name in self.levels}
        return _LOOP if len(found) > 1 else max(found, default=_SCALAR)

    def assign(self, template: str, names: Sequence[str] = (), level: int | None = None) -> str:
        level = self.level(names) if level is None else level
        code = template.format(*(self.in_loop(name) if level == _LOOP else name for name in names))
        if code not in self._known:
            name = self._known[code] = f"v{len(self._known)}"
            self.levels[name] = level
            self.lines[level].append(f"{name} = {code}")
            if len(self._known) > MOST_STATEMENTS:
                raise InputError(
                    f"The formula is too large: with its derivatives it takes more than {MOST_STATEMENTS:,} "
                    "statements. Give the log density in a shorter form, or hold some parameters constant in "
                    "it."
                )
        return self._known[code]

    def in_loop(self, name: str) -> str:
        if self.levels.get(name) != _DATA:
            return name
        if name not in self.kept:
            self.kept[name] = 0 if name == self._known.get("page[i]") else self.m + 1 + len(self.kept)
        return self.assign(f"page[i + {self.kept[name] * STRIDE}]", level=_LOOP)

    def _combined(self, joint: str, parts: list[tuple[str, str]]) -> str:
        """Templates of one name each, joined so that what belongs before the loop is joined there."""
        groups = [[part for part in parts if self.level([part[1]]) == level] for level in range(3)]
        if sum(map(bool, groups)) > 1:
            early = [g[0] if len(g) == 1 else ("{}", self._combined(joint, g)) for g in groups[:_LOOP] if g]
            parts = early + groups[_LOOP]
        return self.assign(joint.join(template for template, _ in parts), [name for _, name in parts])

    def _power(self, name: str, exponent: float) -> str:
        if exponent == 1:
            return name
        if exponent < 0:
            return self._power(self.assign("1.0 / {}", [name]), -exponent)
        if exponent % 0.5 or exponent > 16:
            magnitude = "{0}" if exponent % 1 else "abs({0})"
            sign = "math.copysign(1.0, {0}) * " if exponent % 2 == 1 else ""
            return self.assign(f"{sign}exp({exponent!r} * log({magnitude}))", [name])
        if exponent == 0.5:
            return self.assign("math.sqrt({})", [name])
        part = 0.5 if exponent % 1 else exponent // 2
        return self.assign("{} * {}", [self._power(name, part), self._power(name, exponent - part)])

    def _leaf(self, u: Node) -> str:
        if u.op == "x":
            return self.assign("page[i]", level=_DATA)
        if u.op == "smoothing":
            return self.assign(f"theta[{SMOOTHING}]")
        j = u.data[0]
        if self.varying >> j & 1:
            return self.assign(f"page[i + {(1 + j) * STRIDE}]", level=_LOOP)
        return self.assign(f"theta[{j}]")

    def _name(self, u: Node) -> str:
        args = [self.names[arg] for arg in u.args]
        if u.op == "number":
            return _literal(u.data[0])
        if not args:
            return self._leaf(u)
        if u.op == "sum":
            constant, parts = terms(u)
            scaled = [("{}" if c == 1 else f"{_literal(c)} * {{}}", self.names[term]) for c, term in parts]
            if self.level(args) == _DATA and constant:
                return self.assign(f"{_literal(constant)} + {{}}", [self._combined(" + ", scaled)])
            return self._combined(" + ", [("{}", _literal(constant))] * (constant != 0) + scaled)
        if u.op == "product":
            return self._combined(
                " * ", [("{}", self._power(a, e)) for a, e in zip(args, u.data, strict=True)]
            )
        if u.op == "shared":
            return args[0]
        if u.op in _TEMPLATES:
            return self.assign(_TEMPLATES[u.op], args)
        if u.op == "log_gamma" and u.data[0] > 2:
            return self.assign(f"polygamma({u.data[0] - 1.0}, {{}})", args)
        together = self.assign(f"{u.op}({', '.join(['{}'] * len(args))})", args)
        return self.assign(f"{{}}[{u.data[0]}]", [together])

    def names_of(self, roots: Sequence[Node]) -> list[str]:
        for u in walk(*roots):
            if u not in self.names:
                self.names[u] = self._name(u)
        return [self.names[root] for root in roots]


def kernel_source(outputs: Sequence[Node], ends: Sequence[Node], m: int, varying: int) -> Source:
    """Bit j of `varying` says that parameter j is read from the page, by observation."""
    printer = _Printer(m, varying)
    stores = [
        f"out[i + {k * STRIDE}] = {printer.in_loop(name)}" for k, name in enumerate(printer.names_of(outputs))
    ]
    closing = [
        f"theta[{place}] = {printer.names_of([end])[0]}"
        for place, end in zip((LOWER_END, UPPER_END), ends, strict=True)
        if not varying
    ]
    before, data, loop = printer.lines
    data += [f"page[i + {row * STRIDE}] = {name}" for name, row in printer.kept.items() if row]
    body = [
        *before,
        *closing,
        *["for i in range(count if fresh else 0):"] * bool(data),
        *(f"    {line}" for line in data),
        "for i in range(count):",
        *(f"    {line}" for line in loop + stores),
    ]
    return Source(_HEADER + "".join(f"    {line}\n" for line in body), m + 1 + len(printer.kept))
