"""Exact derivatives of expressions."""

import math
from collections.abc import Callable

from simbench.errors import InputError
from simbench.families.algebra.expression import (
    ONE,
    ZERO,
    Node,
    apply,
    compare,
    factors,
    node,
    product,
    remembered,
    terms,
    total,
    where,
)

_CONSTANT_BETWEEN_JUMPS = ("<", "<=", "==", "finite", "floor")
_WITH_OWN_DERIVATIVES = ("softplus", "exprel", "logrel", "log_ndtr", "log_gamma")


def exp(u: Node) -> Node:
    return apply("exp", u)


def log(u: Node) -> Node:
    return apply("log", u)


def special(op: str, *args: Node, part: int = 0) -> Node:
    """A kernel function that returns its value and its derivatives together; `part` picks one."""
    return node(op, args, (part,))


def log_beta(a: Node, b: Node) -> Node:
    return apply("gammaln", a) + apply("gammaln", b) - apply("gammaln", a + b)


def _next(u: Node, part: int | None = None) -> Node:
    if part is None and u.data[0] >= 2 and u.op != "log_gamma":
        raise InputError(f"The formula needs a third derivative of {u.op}. Give the density itself.")
    return special(u.op, *u.args, part=u.data[0] + 1 if part is None else part)


def _gamma_density(a: Node, x: Node) -> Node:
    return exp(a * log(x)) * exp(-x) * exp(-apply("gammaln", a)) / x


def _in_shape(*_: Node) -> Node:
    raise InputError("A continuous cdf cannot have x in a shape of gammainc or betainc. Give the density.")


def _log_gammainc(u: Node, i: int) -> Node:
    """In a and log x. Its slope in log x is a density over a tail, which gives the mixed derivative too."""
    upper, a, log_x = u.args
    if i == 1:
        return _next(u)
    log_density = a * log_x - exp(log_x) - special("log_gamma", a)
    slope = (1 - 2 * upper) * exp(log_density - _next(u, 0))
    return slope * (log_x - special("log_gamma", a, part=1) - u) if u.data[0] else slope


def _log_betainc(u: Node, i: int) -> Node:
    """In a, b and the logit of x. Its parts are the value, then the derivatives by a, b, aa, ab and bb."""
    a, b, logit = u.args
    part = u.data[0]
    if i < 2:
        return _next(u, 1 + i if part == 0 else 2 + part + i)
    logs = -special("softplus", -logit), -special("softplus", logit)
    gammas = special("log_gamma", a + b) - special("log_gamma", a) - special("log_gamma", b)
    slope = exp(a * logs[0] + b * logs[1] + gammas - _next(u, 0))
    if part == 0:
        return slope
    digammas = special("log_gamma", a + b, part=1) - special("log_gamma", u.args[part - 1], part=1)
    return slope * (logs[part - 1] + digammas - u)


def _betainc(u: Node, i: int) -> Node:
    a, b, x = u.args
    return (
        _in_shape() if i < 2 else exp(a * log(x)) * exp(b * log(1 - x)) * exp(-log_beta(a, b)) / x / (1 - x)
    )


_OF_ONE: dict[str, Callable[[Node, Node], Node]] = {  # given the node and its argument
    "shared": lambda u, v: ONE,
    "exp": lambda u, v: u,
    "expm1": lambda u, v: exp(v),
    "log": lambda u, v: 1 / v,
    "floored_log": lambda u, v: where(compare("==", v, 0), 0, 1 / v),
    "log1p": lambda u, v: 1 / (1 + v),
    "abs": lambda u, v: where(compare("<", v, 0), -1, 1),
    "sin": lambda u, v: apply("cos", v),
    "cos": lambda u, v: -apply("sin", v),
    "tan": lambda u, v: 1 + u * u,
    "arcsin": lambda u, v: (1 - v) ** -0.5 * (1 + v) ** -0.5,
    "arctan": lambda u, v: 1 / (1 + v * v),
    "sinh": lambda u, v: 0.5 * (exp(v) + exp(-v)),
    "tanh": lambda u, v: 4 * (exp(v) + exp(-v)) ** -2,
    "arcsinh": lambda u, v: (1 + v * v) ** -0.5,
    "erf": lambda u, v: 2 / math.sqrt(math.pi) * exp(-v * v),
    "ndtr": lambda u, v: exp(-0.5 * v * v) / math.sqrt(2 * math.pi),
    "gammaln": lambda u, v: node("polygamma", [v], (0,)),
    "polygamma": lambda u, v: node("polygamma", [v], (u.data[0] + 1,)),
    "k0e": lambda u, v: u - apply("k1e", v),
    "k1e": lambda u, v: u - apply("k0e", v) - u / v,
    **dict.fromkeys(_WITH_OWN_DERIVATIVES, lambda u, v: _next(u)),
}
_OF_SEVERAL: dict[str, Callable[[Node, int], Node]] = {  # given the node and the argument's place
    "gammainc": lambda u, i: (_gamma_density if i else _in_shape)(*u.args),
    "gammaincc": lambda u, i: -(_gamma_density if i else _in_shape)(*u.args),
    "betainc": _betainc,
    "log1mexp": lambda u, i: _next(u) if i else ZERO,  # its second argument is the log of its first
    "log_gammainc": _log_gammainc,
    "log_betainc": _log_betainc,
}


def shared(u: Node) -> Node:
    """Keeps a sum or product from being merged into others, so that the kernel computes it once."""
    multiple, inner = factors(u)
    whole = product(inner)
    return multiple * node("shared", [whole]) if whole.op in ("sum", "product") else u


@remembered
def derivative(u: Node, leaf: Node, sharing: bool) -> Node:
    """Without `sharing`, factors and terms are merged, so that they can cancel."""
    if u is leaf:
        return ONE
    if leaf not in u.leaves or u.op in _CONSTANT_BETWEEN_JUMPS:
        return ZERO
    keep = shared if sharing else lambda v: v
    if u.op == "where":
        return where(u.args[0], *(derivative(arg, leaf, sharing) for arg in u.args[1:]))
    slopes = [derivative(arg, leaf, sharing) for arg in u.args]
    if u.op == "sum":
        return total((c, slope) for (c, _), slope in zip(terms(u)[1], slopes, strict=True))
    if u.op == "shared":
        return keep(slopes[0])
    return total((1.0, _partial(u, i) * keep(slope)) for i, slope in enumerate(slopes) if slope is not ZERO)


def _partial(u: Node, i: int) -> Node:
    if u.op == "product":
        return u.data[i] * product((b, e - (j == i)) for j, (b, e) in enumerate(factors(u)[1]))
    return _OF_ONE[u.op](u, u.args[0]) if u.op in _OF_ONE else _OF_SEVERAL[u.op](u, i)
