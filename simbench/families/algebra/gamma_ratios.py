"""log Γ(a + b) - log Γ(a) without its cancellation at large a, as when Student's ν goes to infinity."""

from simbench.families.algebra.calculus import log, special
from simbench.families.algebra.expression import Node, apply, compare, node, rebuilt, remembered, terms, where

_LARGE = 200.0  # from here on two terms of Stirling's series are exact


def _argument(u: Node) -> Node | None:
    return u.args[0] if (u.op, u.data) == ("log_gamma", (0,)) else None


def _ratio(top: Node, bottom: Node, gap: Node) -> Node:
    def rest(a: Node) -> Node:
        return a**-1 / 12 - a**-3 / 360

    asymptotic = (
        (bottom - 0.5) * apply("log1p", gap / bottom) + gap * (log(top) - 1) + rest(top) - rest(bottom)
    )
    large = compare("<", _LARGE, top) * compare("<", _LARGE, bottom)
    return where(large, asymptotic, special("log_gamma", top) - special("log_gamma", bottom))


def _paired(u: Node) -> Node:
    """Of two terms that might cancel with a third, as in the beta function, the larger one does."""
    gammas = [(c, a) for c, term in terms(u)[1] if (a := _argument(term)) is not None]
    for c, top in sorted(gammas, key=lambda pair: -len(terms(pair[1])[1])):
        own = set(terms(top)[1])
        partners = [a for other, a in gammas if other == -c and own & set(terms(a)[1])][:2]
        if not partners:
            continue
        for a, sign in [(top, 1), *((a, -1) for a in partners)]:
            u -= sign * c * special("log_gamma", a)
        first, second = partners[0], partners[-1]
        larger = compare("<=", second, first)
        ratio = _ratio(top, where(larger, first, second), where(larger, top - first, top - second))
        if len(partners) == 2:
            ratio -= special("log_gamma", where(larger, second, first))
        return _paired(u) + c * node("shared", [ratio])
    return u


@remembered
def with_gamma_ratios(u: Node) -> Node:
    """For an expression from `stable`."""
    u = rebuilt(u, map(with_gamma_ratios, u.args))
    return _paired(u) if u.op == "sum" else u
