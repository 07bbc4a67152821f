"""Rearranges a sum so that what would cancel in floating point cancels in the algebra instead."""

import itertools
import math

from simbench.families.algebra.expression import (
    ONE,
    Node,
    apply,
    factors,
    product,
    remembered,
    sign_of,
    terms,
    total,
)

_MOST_TERMS = 48


def summands(u: Node) -> list[tuple[float, Node]]:
    constant, parts = terms(u)
    return [(constant, ONE)] * (constant != 0) + parts


def signs(u: Node) -> set[float]:
    """Of the summands; 0 for one whose sign is not known."""
    return {math.copysign(1.0, c) * sign_of(term) for c, term in summands(u)}


def is_plain_sum(u: Node) -> bool:
    return u.op == "sum" and len(summands(u)) > 1


def _common_factor(u: Node) -> Node:
    """The least power of each base over the summands: their common factors, over their common denominator."""
    powers = [dict(factors(term)[1]) for _, term in summands(u)]
    bases = dict.fromkeys(base for own in powers for base in own)
    least = {base: min(own.get(base, 0.0) for own in powers) for base in bases}
    in_all = {base for base in bases if all(base in own for own in powers)}
    cancels = signs(u) not in ({1.0}, {-1.0})
    return product(
        (b, e) for b, e in least.items() if b in in_all or (cancels and (b.op == "sum" or b.has_x))
    )


def _expanded(u: Node) -> Node | None:
    """With products of sums multiplied out; None if that is too long."""
    parts: list[tuple[float, Node]] = []
    for coefficient, term in summands(u):
        choices: list[list[Node]] = []
        for base, exponent in factors(term)[1]:
            if is_plain_sum(base) and exponent in (1, 2, 3, 4) and (inner := _expanded(base)):
                choices += [[c * part for c, part in summands(inner)]] * int(exponent)
            else:
                choices.append([base**exponent])
        if len(parts) + math.prod(map(len, choices)) > _MOST_TERMS:
            return None
        parts += [(coefficient, product((f, 1.0) for f in chosen)) for chosen in itertools.product(*choices)]
    return total(parts)


def _complement(u: Node) -> Node:
    """A constant plus a multiple of a distribution function, as a multiple of another."""
    constant, parts = terms(u)
    if not constant or len(parts) != 1:
        return u
    ratio, f = parts[0][0] / constant, parts[0][1]
    if (f.op, ratio) in (("gammainc", -1), ("gammaincc", -1)):
        return constant * apply("gammaincc" if f.op == "gammainc" else "gammainc", *f.args)
    if (f.op, ratio) == ("betainc", -1):
        return constant * apply("betainc", f.args[1], f.args[0], 1 - f.args[2])
    if (f.op, ratio) == ("ndtr", -1):
        return constant * apply("ndtr", -f.args[0])
    if (f.op, ratio) == ("ndtr", -2):
        return -constant * apply("erf", f.args[0] * math.sqrt(0.5))
    if (f.op, abs(ratio)) == ("erf", 1):
        return 2 * constant * apply("ndtr", ratio * math.sqrt(2) * f.args[0])
    if (f.op, abs(ratio)) == ("tanh", 1):
        return 2 * constant / (1 + apply("exp", -2 * ratio * f.args[0]))
    return u


@remembered
def factored(u: Node) -> Node:
    """A sum as a product, as far as simple means go; else the same sum, or a shorter one."""
    if not is_plain_sum(u):
        return u
    if (other := _complement(u)) is not u:
        return other
    if (common := _common_factor(u)) is not ONE:
        return common * factored(total((c, term / common) for c, term in summands(u)))
    if signs(u) in ({1.0}, {-1.0}) or (longer := _expanded(u)) in (None, u):
        return u
    assert longer is not None
    shorter = len(summands(longer)) < len(summands(u))
    divisible = is_plain_sum(longer) and any(
        base.has_x and exponent > 0 for base, exponent in factors(_common_factor(longer))[1]
    )
    return factored(longer) if shorter or divisible or signs(longer) in ({1.0}, {-1.0}) else u
