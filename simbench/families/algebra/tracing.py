"""Runs a user's function on symbols in place of arrays, and so learns its formula."""

import math
import os
import traceback
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from simbench.errors import InputError
from simbench.families.algebra.calculus import exp, log, log_beta
from simbench.families.algebra.expression import (
    Node,
    apply,
    as_node,
    compare,
    is_positive,
    node,
    power,
    where,
)

MOST_OPERATIONS = 1000
_LIBRARIES = tuple(
    f"{os.sep}{name}{os.sep}" for name in ("numpy", "scipy", "mpmath", f"families{os.sep}algebra")
)


class Untraceable(Exception):
    """Its message says what to write instead."""


def _gamma(u: Node) -> Node:
    size = exp(apply("gammaln", u))
    if is_positive(u):
        return size
    return size * where(compare("<", u, 0) * compare("<", apply("sin", math.pi * u), 0), -1, 1)


def _scaled_bessel_k(order: Node, u: Node) -> Node:
    """By the upward recurrence, from orders 0 and 1 or from ∓½."""
    if order.op != "number" or 2 * order.data[0] % 1 or abs(order.data[0]) > 20:
        raise Untraceable("The order of a Bessel function must be a constant multiple of ½, up to 20.")
    wanted = abs(order.data[0])
    half = (math.pi / 2 / u) ** 0.5
    at, below, own = (0.5, half, half) if wanted % 1 else (0.0, apply("k1e", u), apply("k0e", u))
    while at < wanted:
        at, below, own = at + 1, own, below + 2 * at / u * own
    return own


def _xlogy(a: Node, b: Node) -> Node:
    return where(compare("==", a, 0) * compare("==", b, 0), 0, a * log(b)) if b.has_x else a * log(b)


def _expit(u: Node) -> Node:
    return 1 / (1 + exp(-u))


def _ndtr(u: Node) -> Node:
    return apply("ndtr", u)


def _named(op: str) -> Callable[..., Node]:
    return lambda *args: apply(op, *args)


_FUNCTIONS: dict[str, Callable[..., Node]] = {  # by the ufunc's name
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "negative": lambda u: -u,
    "positive": lambda u: u,
    "power": power,
    "float_power": power,
    "square": lambda u: u * u,
    "sqrt": lambda u: u**0.5,
    "cbrt": lambda u: where(compare("<", u, 0), -1, 1) * apply("abs", u) ** (1 / 3),
    "reciprocal": lambda u: 1 / u,
    "hypot": lambda a, b: (a * a + b * b) ** 0.5,
    "absolute": _named("abs"),
    "fabs": _named("abs"),
    "sign": lambda u: where(compare("<", u, 0), -1, where(compare("==", u, 0), 0, 1)),
    "maximum": lambda a, b: where(compare("<", a, b), b, a),
    "minimum": lambda a, b: where(compare("<", a, b), a, b),
    "less": lambda a, b: compare("<", a, b),
    "less_equal": lambda a, b: compare("<=", a, b),
    "greater": lambda a, b: compare("<", b, a),
    "greater_equal": lambda a, b: compare("<=", b, a),
    "equal": lambda a, b: compare("==", a, b),
    "not_equal": lambda a, b: 1 - compare("==", a, b),
    **dict.fromkeys(("bitwise_and", "logical_and"), lambda a, b: a * b),
    **dict.fromkeys(("bitwise_or", "logical_or"), lambda a, b: 1 - (1 - a) * (1 - b)),
    **dict.fromkeys(("invert", "logical_not"), lambda u: 1 - u),
    **{name: _named(name) for name in ("exp", "log", "sin", "cos", "tan", "arcsin", "arctan", "floor")},
    **{name: _named(name) for name in ("sinh", "tanh", "arcsinh", "erf", "ndtr", "gammaln", "k0e", "k1e")},
    **{name: _named(name) for name in ("gammainc", "gammaincc", "betainc")},
    "expm1": lambda u: exp(u) - 1,
    "exp2": lambda u: exp(math.log(2) * u),
    "exprel": lambda u: (exp(u) - 1) / u,
    "log1p": lambda u: log(1 + u),
    "log2": lambda u: log(u) / math.log(2),
    "log10": lambda u: log(u) / math.log(10),
    "logaddexp": lambda a, b: log(exp(a) + exp(b)),
    "arccos": lambda u: math.pi / 2 - apply("arcsin", u),
    "cosh": lambda u: 0.5 * (exp(u) + exp(-u)),
    "arccosh": lambda u: log(u + (u - 1) ** 0.5 * (u + 1) ** 0.5),
    "arctanh": lambda u: 0.5 * (log(1 + u) - log(1 - u)),
    "gamma": _gamma,
    "rgamma": lambda u: 1 / _gamma(u),
    "loggamma": _named("gammaln"),
    "psi": lambda u: node("polygamma", [u], (0,)),
    "beta": lambda a, b: _gamma(a) * _gamma(b) / _gamma(a + b),
    "betaln": log_beta,
    "binom": lambda n, k: _gamma(n + 1) / (_gamma(k + 1) * _gamma(n - k + 1)),
    "poch": lambda u, k: _gamma(u + k) / _gamma(u),
    "betaincc": lambda a, b, x: apply("betainc", b, a, 1 - x),
    "erfc": lambda u: 2 * _ndtr(-math.sqrt(2) * u),
    "erfcx": lambda u: 2 * _ndtr(-math.sqrt(2) * u) * exp(u * u),
    "log_ndtr": lambda u: log(_ndtr(u)),
    "expit": _expit,
    "log_expit": lambda u: log(_expit(u)),
    "logit": lambda u: log(u) - log(1 - u),
    "xlogy": _xlogy,
    "xlog1py": lambda a, b: _xlogy(a, 1 + b),
    "k0": lambda u: apply("k0e", u) * exp(-u),
    "k1": lambda u: apply("k1e", u) * exp(-u),
    "kve": _scaled_bessel_k,
    "kv": lambda order, u: _scaled_bessel_k(order, u) * exp(-u),
}
_ELSEWHERE = (
    "Write it with NumPy's and scipy.special's elementary, gamma, beta and error functions; "
    "the manual's page on formulas lists them."
)


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for an array. `budget` counts the operations of one trace."""

    def __init__(self, expression: Node, budget: list[int]) -> None:
        self.expression, self._budget = expression, budget

    def _result(self, function: Callable[..., Node], arguments: Sequence[Any]) -> "Symbol":
        self._budget[0] -= 1
        if self._budget[0] < 0:
            raise Untraceable(f"The formula is too large: it has more than {MOST_OPERATIONS:,} operations.")
        return Symbol(function(*map(expression_of, arguments)), self._budget)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> "Symbol":
        if method != "__call__" or keywords.keys() - {"out"}:  # `out` is how += arrives
            raise Untraceable("A formula is that of one observation, so it cannot sum or select over x.")
        if ufunc.__name__ not in _FUNCTIONS:
            raise Untraceable(f"The function {ufunc.__name__} has no derivative here. {_ELSEWHERE}")
        return self._result(_FUNCTIONS[ufunc.__name__], inputs)

    def __array_function__(self, function: Callable, types: Any, args: Any, keywords: Any) -> Any:
        name = function.__name__
        if name == "where" and len(args) == 3:
            return self._result(_where, args)
        if name == "clip" and len(args) == 3:
            low = args[0] if args[1] is None else np.maximum(args[0], args[1])
            return low if args[2] is None else np.minimum(low, args[2])
        if name in ("zeros_like", "ones_like"):
            return float(name == "ones_like")
        if name in ("sum", "mean", "prod"):
            raise Untraceable(f"A formula is that of one observation: leave out np.{name}.")
        raise Untraceable(f"np.{name} cannot be traced. For cases, write np.where(condition, a, b).")

    def __bool__(self) -> bool:
        raise Untraceable(
            "Python's `if`, `and`, `or`, `min` and `max` cannot look at x or a parameter. Write "
            "np.where(condition, a, b), with & and | between conditions, or np.minimum and np.maximum."
        )

    def __float__(self) -> float:
        raise Untraceable(
            "The functions of `math`, float() and range() need a plain number. Write np.exp for math.exp, "
            "np.log for math.log, scipy.special.gamma for math.gamma, and so on."
        )

    __int__ = __index__ = __float__

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise Untraceable(
            "This needs an array, as np.asarray, scipy.stats, quad, factorial and comb do. Write the formula "
            "itself: scipy.special.ndtr(z) for norm.cdf(z), gamma(x + 1) for factorial(x), binom for comb."
        )

    def __getitem__(self, index: Any) -> Any:
        raise Untraceable("A formula cannot index x or loop over it. Write np.where(condition, a, b).")

    def __len__(self) -> int:
        raise Untraceable("A formula is that of one observation, so it cannot use the number of them.")


def _where(condition: Node, yes: Node, no: Node) -> Node:
    negated = 1 - condition
    return where(negated, no, yes) if negated.op == "==" else where(condition, yes, no)


def expression_of(value: Any) -> Node:
    if isinstance(value, Symbol):
        return value.expression
    if isinstance(value, Real | np.bool_) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return as_node(float(value))
    raise Untraceable(f"A formula works with x, the parameters and single numbers, not {value!r:.40}.")


def trace(role: str, function: Callable, positional: Sequence[Node], named: dict[str, Node]) -> list[Node]:
    """What `function` returns: one expression, or those of a tuple."""
    budget = [MOST_OPERATIONS]
    try:
        result = function(
            *(Symbol(u, budget) for u in positional), **{name: Symbol(u, budget) for name, u in named.items()}
        )
        if result is None:
            raise Untraceable("It returns nothing. Add `return`.")
        return [expression_of(each) for each in (result if isinstance(result, tuple | list) else [result])]
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if not any(library in f.filename for library in _LIBRARIES)]
        place = f" in {os.path.basename(own[-1].filename)}, line {own[-1].lineno}" if own else ""
        line = f"\n    {own[-1].line}" if own and own[-1].line else ""
        reason = next(
            (e for e in (error, error.__cause__, error.__context__) if isinstance(e, Untraceable)), None
        )
        advice = str(reason) if reason else f"{type(error).__name__}: {error}"
        raise InputError(f"The {role} cannot be traced{place}:{line}\n{advice}") from None
