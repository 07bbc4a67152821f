"""Rewrites a formula as a paper prints it into one that keeps its digits in the tails.

`logarithm` takes the logarithm inside, so that nothing underflows or overflows on the way, and `value` turns
1 - exp(-z) and its kin into functions that do not cancel. Both give expressions in the unconstrained
parameters, made of the functions that kernels have.
"""

import math
from functools import reduce

from simbench.families.algebra.calculus import exp, special
from simbench.families.algebra.expression import (
    ZERO,
    Node,
    apply,
    as_node,
    bounds,
    compare,
    factors,
    is_positive,
    node,
    product,
    rebuilt,
    remembered,
    sign_of,
    terms,
    total,
    where,
)
from simbench.families.algebra.polynomials import factored, is_plain_sum, signs, summands

_PROBABILITIES = ("ndtr", "gammainc", "gammaincc", "betainc")
_FAR = 40.0  # exp(-40) is lost beside 1


def unconstrained(parameter: Node) -> Node:
    return node("eta", data=parameter.data)


def _natural(parameter: Node) -> Node:
    _, low, high = parameter.data
    eta = unconstrained(parameter)
    if math.isfinite(low) and math.isfinite(high):
        return low + (high - low) * exp(-special("softplus", -eta))
    if math.isfinite(low):
        return low + exp(eta)
    return high - exp(-eta) if math.isfinite(high) else eta


@remembered
def _is_exponential(u: Node) -> bool:
    """Whether u may be out of range where its logarithm is not."""
    if u.op in ("sum", "product", "where"):
        return any(map(_is_exponential, u.args[u.op == "where" :]))
    return u.op in ("exp", "expm1", "sinh", *_PROBABILITIES)


@remembered
def value(u: Node) -> Node:
    if u.op == "parameter":
        return _natural(u)
    if u.op in ("log", "log1p"):
        return logarithm(u.args[0] + (u.op == "log1p"))
    if u.op in _PROBABILITIES:
        return exp(logarithm(u))
    if u.op in ("gammaln", "polygamma"):
        return _log_gamma(u.args[0], u.data[0] + 1 if u.data else 0)
    if u.op == "where" and _is_special_case(u.args[0]):
        return _general_case(value(u.args[0]), value(u.args[1]), value(u.args[2]))
    if is_plain_sum(u):
        return _value_of_sum(u)
    if u.op == "product":
        return _value_of_product(u)
    return rebuilt(u, map(value, u.args))


def _is_special_case(condition: Node) -> bool:
    return condition.op == "==" and not condition.has_x


def _general_case(condition: Node, special_case: Node, general: Node) -> Node:
    """The branch for `xi == 0` has no derivative in xi, so the other serves wherever it is a number."""
    return where(condition * (1 - node("finite", [general])), special_case, general)


def _value_of_sum(u: Node) -> Node:
    constant, parts = terms(u)
    if len(parts) == 1 and (other := factored(u)) is not u and not is_plain_sum(other):
        return value(other)
    for coefficient, term in parts:
        if coefficient == -constant and is_positive(term) and _is_exponential(term):
            rest = u - constant - coefficient * term
            return coefficient * apply("expm1", logarithm(term)) + value(rest)
    return rebuilt(u, map(value, u.args))


def _value_of_product(u: Node) -> Node:
    parts = factors(u)[1]
    wild = [(base, e) for base, e in parts if _is_exponential(base) and sign_of(base)]
    if len(wild) > 1:  # such as e^z/(1 + e^z)
        sign = sign_of(product(wild))
        rest = product(pair for pair in parts if pair not in wild)
        return sign * exp(logarithm(sign * product(wild))) * value(rest)
    return _without_removable_poles(product((value(base), e) for base, e in parts))


def _without_removable_poles(u: Node) -> Node:
    """log1p(ξz)/ξ and expm1(ξz)/ξ, in a form that is smooth through ξ = 0."""
    parts = factors(u)[1]
    poles = {base for base, e in parts if e < 0 and not base.has_x and not sign_of(base)}
    for base, exponent in parts:
        if base.op in ("log1p", "expm1") and exponent > 0:
            inner = base.args[0]
            if poles & {b for b, e in factors(inner)[1] if e > 0}:
                ratio = special("logrel" if base.op == "log1p" else "exprel", inner)
                return u * (inner * ratio / base) ** exponent
    return u


def _log_gamma(u: Node, order: int) -> Node:
    """log|Γ| or one of its derivatives; below zero by reflection."""
    v = value(u)
    if is_positive(u):
        return special("log_gamma", v, part=order)
    sine, cosine = apply("sin", math.pi * v), apply("cos", math.pi * v)
    reflections = (
        math.log(math.pi) - apply("log", apply("abs", sine)),
        -math.pi * cosine / sine,
        (math.pi / sine) ** 2,
    )
    below = reflections[order] if order < 3 else as_node(math.nan)
    below -= (-1) ** order * special("log_gamma", 1 - v, part=order)
    return where(compare("<=", 0, v), special("log_gamma", v, part=order), below)


@remembered
def logarithm(u: Node) -> Node:
    """log u; NaN where u is negative."""
    if u.op == "number":
        return apply("log", u)
    if is_plain_sum(u):
        return _log_of_sum(u) if (other := factored(u)) is u else logarithm(other)
    if u.op in ("sum", "product"):
        return _log_of_product(u)
    if u.op == "where":
        choose = _general_case if _is_special_case(u.args[0]) else where
        return choose(value(u.args[0]), logarithm(u.args[1]), logarithm(u.args[2]))
    if u.op == "parameter" and u.data[1] == 0:
        eta = unconstrained(u)
        return eta if u.data[2] == math.inf else math.log(u.data[2]) - special("softplus", -eta)
    if u.op == "exp":
        return value(u.args[0])
    if u.op == "expm1":
        return logarithm(exp(u.args[0]) - 1)
    if u.op == "sinh" and is_positive(u):
        return value(u.args[0]) + log_complement(-2 * u.args[0]) - math.log(2)
    if u.op == "abs":
        return _log_of_magnitude(u.args[0])
    if u.op == "ndtr":
        return special("log_ndtr", value(u.args[0]))
    if u.op in ("gammainc", "gammaincc"):
        return special("log_gammainc", as_node(u.op == "gammaincc"), value(u.args[0]), logarithm(u.args[1]))
    if u.op == "betainc":
        a, b, x = u.args
        return special("log_betainc", value(a), value(b), logarithm(x) - logarithm(1 - x))
    return _log_of_value(value(u))


def _log_of_value(v: Node) -> Node:
    """Of what is stable already. Where a function's value underflows, its logarithm is still known."""
    if v.op in ("exp", "expm1", "sum", "product") and not is_plain_sum(v):
        multiple, parts = factors(v)
        if v.op == "exp":
            return v.args[0]
        if parts != [(v, 1.0)] and sign_of(v) > 0 and all(sign_of(base) for base, _ in parts):
            return math.log(abs(multiple)) + total((e, _log_of_signed(base)) for base, e in parts)
    return _log_of_signed(v) if sign_of(v) > 0 else apply("log", v)


def _log_of_signed(v: Node) -> Node:
    """log|v| for a stable v of known sign."""
    plain = apply("log", sign_of(v) * v)
    if v.op == "exp":
        return v.args[0]
    if v.data != (0,):
        return plain
    if v.op == "softplus":
        return where(compare("<", v.args[0], -_FAR), v.args[0], plain)
    if v.op == "log1mexp":
        return where(compare("<", _FAR, v.args[0]), -v.args[0], plain)
    if v.op == "log_ndtr":
        return where(compare("<", 9, v.args[0]), special("log_ndtr", -v.args[0]), plain)
    return plain


def _log_of_magnitude(u: Node) -> Node:
    multiple, parts = factors(u)
    logs = [
        (
            e,
            logarithm(sign_of(b) * b)
            if sign_of(b) and not b.has_x
            else apply("floored_log", apply("abs", value(b))),
        )
        for b, e in parts
    ]
    return math.log(abs(multiple)) + total(logs)


def _log_of_product(u: Node) -> Node:
    multiple, parts = factors(u)
    if not 0 < abs(multiple) < math.inf:
        return as_node(math.nan)
    tidied = product((factored(base) if e % 1 == 0 else base, e) for base, e in parts)
    if tidied is not product(parts):
        return logarithm(multiple * tidied)
    result, sign, unknown = as_node(math.log(abs(multiple))), math.copysign(1.0, multiple), []
    for base, exponent in parts:
        own = 1.0 if exponent % 1 else sign_of(base)
        if own < 0 and not is_plain_sum(base):
            result += exponent * (
                logarithm(1 - exp(base.args[0])) if base.op == "expm1" else _log_of_value(-value(base))
            )
        elif own:
            result += exponent * logarithm(own * base)
        elif exponent % 2 == 0:
            result += exponent * _log_of_magnitude(base)
        else:
            unknown.append((base, exponent))
        sign *= own if own and exponent % 2 == 1 else 1.0
    if len(unknown) == 1 and (sign > 0 or is_plain_sum(unknown[0][0])):
        return result + unknown[0][1] * logarithm(sign * unknown[0][0])
    return result + apply("log", sign * value(product(unknown)))


def _log_add(a: Node, b: Node) -> Node:
    """The softplus gets the term that can be small, so that nothing cancels near a total of 1."""
    if b.op == "number":
        a, b = b, a
    if a.op == "number":
        return a + special("softplus", b - a)
    larger = compare("<", b, a)
    return where(larger, a, b) + special("softplus", where(larger, b - a, a - b))


def _log_of_sum(u: Node) -> Node:
    if _is_exponential(u) and u.has_x and signs(u) == {1.0}:
        wild = [c * term for c, term in summands(u) if _is_exponential(term)]
        tame = u - total((1.0, term) for term in wild)
        return reduce(_log_add, [logarithm(term) for term in [tame, *wild] if term is not ZERO])
    if signs(u) == {1.0, -1.0} and (_is_exponential(u) or _is_one_less_a_share(u)):
        gains = total((c, term) for c, term in summands(u) if c * sign_of(term) > 0)
        return logarithm(gains) + _log_one_less(logarithm(gains - u) - logarithm(gains))
    rest = u - 1
    return apply("log1p", value(rest)) if terms(u)[0] == 1 else apply("log", value(u))


def _is_one_less_a_share(u: Node) -> bool:
    return (1 - u).op == "parameter" and bounds(1 - u) == (0.0, 1.0)


def log_complement(log_p: Node) -> Node:
    """log(1 - p), for a log p that is still as the user wrote it."""
    return _log_one_less(value(log_p))


def _log_one_less(log_p: Node) -> Node:
    """log(1 - p) for a stable log p."""
    z = -log_p
    if z.op == "softplus" and z.data == (0,):
        return -special("softplus", -z.args[0])
    if log_p.op == "log1mexp" and log_p.data == (0,):
        return -log_p.args[0]
    if log_p.op == "log_ndtr" and log_p.data == (0,):
        return special("log_ndtr", -log_p.args[0])
    return special("log1mexp", z, _log_of_value(z))


def log_difference(larger: Node, smaller: Node) -> Node:
    """log(exp(larger) - exp(smaller)), for stable arguments."""
    return where(compare("==", smaller, -math.inf), larger, larger + _log_one_less(smaller - larger))


def both_tails(log_cdf: Node, log_sf: Node) -> tuple[Node, Node]:
    """Each from the smaller of the two, unless one is the exact complement of the other anyway."""
    if log_cdf is _log_one_less(log_sf) or log_sf is _log_one_less(log_cdf):
        return log_cdf, log_sf
    lower = compare("<", log_cdf, -math.log(2))
    return where(lower, log_cdf, _log_one_less(log_sf)), where(lower, _log_one_less(log_cdf), log_sf)
