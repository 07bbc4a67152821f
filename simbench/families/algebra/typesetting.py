"""The density, score and Hessian in LaTeX, by SymPy."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from simbench.families.algebra.expression import Node, factors, terms, walk

_LONG = 20  # operations, above which common terms get names
_SPELLINGS = {"lam": "lambda", "lambda_": "lambda", "lmbda": "lambda", "lamb": "lambda"}


class Phi(sp.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)


_FUNCTIONS: dict[str, Any] = {
    **{
        name: getattr(sp, name)
        for name in ("exp", "log", "sin", "cos", "tan", "sinh", "tanh", "erf", "floor")
    },
    "arcsin": sp.asin,
    "arctan": sp.atan,
    "arcsinh": sp.asinh,
    "abs": sp.Abs,
    "ndtr": Phi,
    "gammaln": lambda u: sp.log(sp.gamma(u)),
    "polygamma": sp.digamma,
    "gammainc": lambda a, u: sp.lowergamma(a, u) / sp.gamma(a),
    "gammaincc": lambda a, u: sp.uppergamma(a, u) / sp.gamma(a),
    "betainc": lambda a, b, u: sp.betainc_regularized(a, b, 0, u),
    "k0e": lambda u: sp.exp(u) * sp.besselk(0, u),
    "k1e": lambda u: sp.exp(u) * sp.besselk(1, u),
    "<": lambda a, b: sp.Piecewise((1, a < b), (0, True)),
    "<=": lambda a, b: sp.Piecewise((1, a <= b), (0, True)),
    "==": lambda a, b: sp.Piecewise((1, sp.Eq(a, b)), (0, True)),
    "where": lambda c, a, b: sp.Piecewise((a, sp.piecewise_fold(sp.Ne(c, 0)).simplify()), (b, True)),
}


def _number(value: float) -> Any:
    """A fraction, or a simple multiple of a power of 2 and π, where the double is one."""
    if not sp.Float(value).is_finite:
        return sp.sympify(value)
    root = sp.sqrt(sp.pi)
    for unit in (
        1,
        sp.sqrt(2),
        root,
        1 / root,
        sp.sqrt(2) * root,
        sp.sqrt(2) / root,
        sp.pi,
        1 / sp.pi,
        sp.log(2),
        sp.log(sp.pi),
        sp.log(2 * sp.pi),
        sp.log(2 / sp.pi),
    ):
        fraction = sp.Rational(value / float(unit)).limit_denominator(1000)
        if abs(float(fraction * unit) - value) <= 1e-15 * abs(value):
            return fraction * unit
    return sp.Float(value, 8)


def symbolic(expression: Node, names: Sequence[str]) -> tuple[Any, list[Any]]:
    """The expression in SymPy, and its parameters' symbols."""
    found: dict[Node, Any] = {}
    symbols = [sp.Symbol(_SPELLINGS.get(name, name), real=True) for name in names]
    for u in walk(expression):
        args = [found[arg] for arg in u.args]
        if u.op == "number":
            found[u] = _number(u.data[0])
        elif u.op in ("x", "parameter"):
            name = "x" if u.op == "x" else symbols[u.data[0]].name
            found[u] = sp.Symbol(name, positive=True) if u.data[-2] >= 0 else sp.Symbol(name, real=True)
            if u.op == "parameter":
                symbols[u.data[0]] = found[u]
        elif u.op == "sum":
            found[u] = _number(u.data[0]) + sp.Add(*(_number(c) * found[term] for c, term in terms(u)[1]))
        elif u.op == "product":
            found[u] = sp.Mul(*(found[base] ** _number(e) for base, e in factors(u)[1]))
        elif u.op == "exp":
            found[u] = _power(u.args[0], found)
        else:
            found[u] = _FUNCTIONS[u.op](*args)
    return found[expression], symbols


def _power(exponent: Node, found: dict[Node, Any]) -> Any:
    """exp(b·log a) as the power that it was traced from."""
    logs = [base for base, e in factors(exponent)[1] if base.op == "log" and e == 1]
    if len(logs) != 1:
        return sp.exp(found[exponent])
    return sp.Pow(found[logs[0].args[0]], found[exponent] / found[logs[0]])


def derivatives(density: Node, names: Sequence[str]) -> tuple[Any, Any, list[Any], dict[tuple, Any]]:
    """f, log f, the parameters, and the derivatives of log f by the parameters that they are in."""
    f, symbols = symbolic(density, names)
    f = sp.powsimp(sp.factor_terms(f), combine="exp")
    log_f = sp.expand_log(sp.log(f), force=True)
    found: dict[tuple, Any] = {(a,): _tidy(log_f.diff(a)) for a in symbols}
    for j, a in enumerate(symbols):
        found |= {(a, b): _tidy(found[a,].diff(b)) for b in symbols[j:]}
    return f, log_f, symbols, found


def _tidy(expression: Any) -> Any:
    """Away from its kinks, where a density has no derivative."""
    return expression.replace(sp.DiracDelta, lambda *_: 0)


def latex(density: Node, names: Sequence[str], counts: bool) -> str:
    """An `align*` environment, which needs amsmath."""
    f, log_f, symbols, found = derivatives(density, names)
    shown = {
        s: rf"\mathrm{{{s.name}}}".replace("_", r"\_")
        for s in symbols
        if sp.latex(s) == s.name and len(s.name) > 1
    }

    def tex(expression: Any) -> str:
        return sp.latex(expression, symbol_names=shown, fold_func_brackets=False)

    named: list[tuple[Any, Any]] = []
    results = list(found.values())
    if max(map(sp.count_ops, results)) > _LONG:
        named, results = _with_named_terms(results)
    lines = [f"{'P(X = x)' if counts else 'f(x)'} &= {tex(f)}", rf"\ell &= {tex(log_f)}"]
    lines += [f"{tex(name)} &= {tex(term)}" for name, term in named]
    for by, result in zip(found, results, strict=True):
        below = (
            rf"\partial {tex(by[0])}^2"
            if by[1:] == by[:1]
            else r" \, ".join(rf"\partial {tex(s)}" for s in by)
        )
        lines.append(rf"\frac{{\partial{'^2' * (len(by) - 1)} \ell}}{{{below}}} &= {tex(result)}")
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"


def _with_named_terms(results: list[Any]) -> tuple[list[tuple[Any, Any]], list[Any]]:
    """Common terms get names, but for those too short to be worth one."""
    found, results = sp.cse(results, symbols=sp.numbered_symbols("_t"))
    named: list[tuple[Any, Any]] = []
    meaning: dict[Any, Any] = {}
    for symbol, term in found:
        term = term.xreplace(meaning)
        worth_it = sp.count_ops(term) > 1 and (
            term.is_Add or term.is_Function or (term.is_Pow and not term.exp.is_number)
        )
        meaning[symbol] = sp.Symbol(f"u_{len(named) + 1}") if worth_it else term
        if worth_it:
            named.append((meaning[symbol], term))
    return named, [result.xreplace(meaning) for result in results]
