"""Prints traced expressions as NumPy code, which traces to the same expressions again."""

import math
from collections.abc import Sequence

from simbench.families.algebra.expression import Node, factors, terms, walk

IMPORTS = "import numpy as np\nfrom scipy import special\n"
_IN_SCIPY = ("erf", "ndtr", "gammaln", "gammainc", "gammaincc", "betainc", "k0e", "k1e")


def literal(number: float) -> str:
    return repr(number) if math.isfinite(number) else f"{'-' * (number < 0)}np.{abs(number)}"


def _statement(u: Node, names: dict[Node, str]) -> str:
    args = [names[arg] for arg in u.args]
    if u.op == "sum":
        constant, parts = terms(u)
        scaled = [names[term] if c == 1 else f"{literal(c)} * {names[term]}" for c, term in parts]
        return " + ".join([literal(constant)] * (constant != 0) + scaled)
    if u.op == "product":
        return " * ".join(names[base] if e == 1 else f"{names[base]} ** {e!r}" for base, e in factors(u)[1])
    if u.op in ("<", "<=", "=="):
        return f" {u.op} ".join(args)
    if u.op == "polygamma":
        return f"special.psi({args[0]})"
    return f"{'special' if u.op in _IN_SCIPY else 'np'}.{u.op}({', '.join(args)})"


def function_source(name: str, leaves: dict[Node, str], results: Sequence[Node]) -> str:
    """`leaves` names the function's arguments."""
    names, lines = dict(leaves), [f"def {name}({', '.join(leaves.values())}):"]
    for u in walk(*results):
        if u.op == "number":
            names[u] = literal(u.data[0])
        elif u not in names:
            names[u] = f"_{len(lines)}"
            lines.append(f"    {names[u]} = {_statement(u, names)}")
    return "\n".join([*lines, f"    return {', '.join(names[u] for u in results)}\n"])
