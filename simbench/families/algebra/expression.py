"""Expressions as a graph in which equal parts are one node, and like terms and factors are merged."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, wraps
from typing import Any, TypeVar
from weakref import WeakValueDictionary

Result = TypeVar("Result")
_INTERNED: WeakValueDictionary[bytes, "Node"] = WeakValueDictionary()


class Node:
    """By `op`, `data` holds:

    - "number": its value.
    - "x": the fixed ends of the support. "parameter" and "eta", its unconstrained form: (index, low, high).
    - "sum": a constant, then a coefficient for each argument. "product": an exponent for each.
    - A function: any constants of its own, such as which derivative it is.
    """

    def __init__(self, op: str, args: tuple["Node", ...], data: tuple, key: bytes) -> None:
        self.op, self.args, self.data, self.key = op, args, data, key
        self.memo: dict[Any, Any] = {}

    @cached_property
    def leaves(self) -> frozenset["Node"]:
        if self.op in ("x", "parameter", "eta", "smoothing"):
            return frozenset([self])
        return frozenset().union(*(arg.leaves for arg in self.args))

    @property
    def has_x(self) -> bool:
        return any(leaf.op == "x" for leaf in self.leaves)

    def __reduce__(self) -> tuple:
        return node, (self.op, self.args, self.data)

    def __add__(self, other: "Node | float") -> "Node":
        return total([(1.0, self), (1.0, as_node(other))])

    def __sub__(self, other: "Node | float") -> "Node":
        return total([(1.0, self), (-1.0, as_node(other))])

    def __rsub__(self, other: float) -> "Node":
        return as_node(other) - self

    def __neg__(self) -> "Node":
        return total([(-1.0, self)])

    def __mul__(self, other: "Node | float") -> "Node":
        return product([(self, 1.0), (as_node(other), 1.0)])

    def __truediv__(self, other: "Node | float") -> "Node":
        return product([(self, 1.0), (as_node(other), -1.0)])

    def __rtruediv__(self, other: float) -> "Node":
        return as_node(other) / self

    def __pow__(self, exponent: float) -> "Node":
        return product([(self, exponent)])

    __radd__, __rmul__ = __add__, __mul__


def node(op: str, args: Iterable[Node] = (), data: tuple = ()) -> Node:
    """The key is a hash of the structure, so the order of terms is the same in every process."""
    args = tuple(args)
    key = hashlib.blake2b(
        b"".join([repr((op, data)).encode(), *(a.key for a in args)]), digest_size=12
    ).digest()
    return _INTERNED.setdefault(key, Node(op, args, data, key))


def remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """Keeps a result on its node, so that a shared part is worked out once."""

    @wraps(function)
    def lookup(u: Node, *arguments: Any) -> Result:
        key = (function, *arguments)
        if key not in u.memo:
            u.memo[key] = function(u, *arguments)
        return u.memo[key]

    return lookup


def as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else node("number", data=(float(value) + 0.0,))


ZERO, ONE = as_node(0), as_node(1)


def walk(*roots: Node) -> Iterator[Node]:
    """Every node once, after its arguments."""
    seen: set[Node] = set()
    pending = [(root, False) for root in reversed(roots)]
    while pending:
        u, ready = pending.pop()
        if ready:
            yield u
        elif u not in seen:
            seen.add(u)
            pending += [(u, True), *((arg, False) for arg in reversed(u.args))]


def terms(u: Node) -> tuple[float, list[tuple[float, Node]]]:
    """u as a constant plus multiples of nodes."""
    if u.op == "number":
        return u.data[0], []
    return (u.data[0], list(zip(u.data[1:], u.args, strict=True))) if u.op == "sum" else (0.0, [(1.0, u)])


def factors(u: Node) -> tuple[float, list[tuple[Node, float]]]:
    """u as a constant times powers of nodes."""
    if u.op == "number":
        return u.data[0], []
    if u.op == "sum" and len(u.args) == 1 and not u.data[0]:
        return u.data[1], factors(u.args[0])[1]
    return 1.0, list(zip(u.args, u.data, strict=True)) if u.op == "product" else [(u, 1.0)]


def _cancelled(parts: list[float]) -> float:
    """What rounding leaves of 0.1 + 0.2 - 0.3 is zero."""
    result = math.fsum(parts) if all(map(math.isfinite, parts)) else sum(parts)
    return 0.0 if abs(result) < 4e-16 * max(map(abs, parts), default=0.0) else result


def total(parts: Iterable[tuple[float, Node]]) -> Node:
    found: dict[Node, list[float]] = {ONE: []}
    for coefficient, part in parts:
        constant, inner = terms(part)
        for multiple, term in [(constant, ONE), *inner]:
            found.setdefault(term, []).append(coefficient * multiple if coefficient and multiple else 0.0)
    constant = _cancelled(found.pop(ONE))
    kept = {term: c for term in sorted(found, key=lambda u: u.key) if (c := _cancelled(found[term]))}
    if not kept:
        return as_node(constant)
    if not constant and list(kept.values()) == [1.0]:
        return next(iter(kept))
    return node("sum", kept, (constant + 0.0, *kept.values()))


def _raised(value: float, exponent: float) -> float:
    try:
        return math.pow(value, exponent)
    except (ValueError, OverflowError):
        return math.nan if value < 0 and exponent % 1 else math.inf


def product(parts: Iterable[tuple[Node, float]]) -> Node:
    found: dict[Node, list[float]] = {}
    constant = 1.0
    for part, exponent in parts:
        multiple, inner = factors(part)
        if exponent % 1 and inner:  # √(ab) is √a·√b only for positive a and b
            doubtful = [(base, e) for base, e in inner if not is_positive(base)]
            inner = [(base, e) for base, e in inner if is_positive(base)]
            rest = math.copysign(1.0, multiple) * product(doubtful)
            multiple, inner = abs(multiple), inner + [(rest, 1.0)] * (rest is not ONE)
        constant *= _raised(multiple, exponent)
        for base, power in inner:
            found.setdefault(base, []).append(float(power * exponent))
    kept = {base: e for base in sorted(found, key=lambda u: u.key) if (e := _cancelled(found[base]))}
    if any(e % 1 == 0 and factors(base) != (1.0, [(base, 1.0)]) for base, e in kept.items()):
        return constant * product(kept.items())
    if not kept or not constant:
        return as_node(constant)
    single = list(kept.values()) == [1.0]
    return total([(constant, next(iter(kept)) if single else node("product", kept, tuple(kept.values())))])


def where(condition: Node, yes: Node | float, no: Node | float) -> Node:
    yes, no = as_node(yes), as_node(no)
    if condition.op == "number":
        return yes if condition.data[0] else no
    return yes if yes is no else node("where", (condition, yes, no))


def compare(op: str, left: Node | float, right: Node | float) -> Node:
    """`op` is "<", "<=" or "==". The result is 1 or 0."""
    left, right = as_node(left), as_node(right)
    low, high = bounds(left - right) if left is not right else (0.0, 0.0)
    if low == high or high < 0 or low > 0:
        return as_node({"<": high < 0, "<=": high <= 0, "==": low == 0}[op])
    return node(op, (left, right))


_EVERYTHING = (-math.inf, math.inf)
_INCREASING: dict[str, Callable[[float], float]] = {
    "exp": lambda v: math.exp(v) if v < 709 else math.inf,
    "expm1": lambda v: math.expm1(v) if v < 709 else math.inf,
    "log": lambda v: math.log(v) if v > 0 else -math.inf,
    "log1p": lambda v: math.log1p(v) if v > -1 else -math.inf,
    "sinh": lambda v: math.sinh(v) if abs(v) < 709 else v * math.inf,
    "arcsinh": math.asinh,
    "arctan": math.atan,
    "erf": math.erf,
    "tanh": math.tanh,
    "shared": float,
}
_RANGES = {
    **dict.fromkeys(("ndtr", "gammainc", "gammaincc", "betainc", "<", "<=", "==", "finite"), (0.0, 1.0)),
    **dict.fromkeys(("abs", "k0e", "k1e", "smoothing"), (0.0, math.inf)),
    **dict.fromkeys(("sin", "cos"), (-1.0, 1.0)),
}
_VALUE_RANGES = {  # of functions whose data say which derivative they are
    **dict.fromkeys(("softplus", "exprel", "logrel"), (0.0, math.inf)),
    **dict.fromkeys(("log1mexp", "log_ndtr", "log_gammainc", "log_betainc"), (-math.inf, 0.0)),
}


def _span(values: Iterable[float]) -> tuple[float, float]:
    numbers = [0.0 if math.isnan(value) else value for value in values]  # 0·inf
    return min(numbers), max(numbers)


def _power_bounds(low: float, high: float, exponent: float) -> tuple[float, float]:
    if exponent % 1:
        low, high = max(low, 0.0), max(high, 0.0)
    if low < 0 < high and (exponent % 2 == 0 or exponent < 0):
        return (0.0, math.inf) if exponent % 2 == 0 else _EVERYTHING
    sign = -1.0 if high <= 0 and exponent % 2 == 1 else 1.0
    if low < 0 < high:
        return _raised(low, exponent), _raised(high, exponent)
    return _span(sign * _raised(abs(end), exponent) for end in (low, high))


@remembered
def bounds(u: Node) -> tuple[float, float]:
    """An interval that holds u, for every x in the support and all parameters in their domains."""
    if u.op in ("number", "x", "parameter"):
        return u.data[-2:] if u.op != "number" else u.data * 2
    if u.op == "sum":
        low = high = u.data[0]
        for coefficient, term in terms(u)[1]:
            least, greatest = _span(coefficient * end for end in bounds(term))
            low, high = low + least, high + greatest
        return _EVERYTHING if math.isnan(low) or math.isnan(high) else (low, high)
    if u.op == "product":
        span = (1.0, 1.0)
        for base, exponent in factors(u)[1]:
            span = _span([a * b for a in span for b in _power_bounds(*bounds(base), exponent)])
        return span
    if u.op == "where":
        return _span([*bounds(u.args[1]), *bounds(u.args[2])])
    if u.op in _INCREASING:
        return _span(map(_INCREASING[u.op], bounds(u.args[0])))
    if u.op in _VALUE_RANGES and not u.data[0]:
        return _VALUE_RANGES[u.op]
    return _RANGES.get(u.op, _EVERYTHING)


def is_positive(u: Node) -> bool:
    """Or zero."""
    return bounds(u)[0] >= 0


def sign_of(u: Node) -> float:
    """1 or -1 if it is known, else 0."""
    return 1.0 if is_positive(u) else -1.0 if bounds(u)[1] <= 0 else 0.0


def apply(op: str, *args: Node, data: tuple = ()) -> Node:
    """A function of nodes, with the simplifications that cost no accuracy."""
    u = args[0]
    if op in _INCREASING and u.op == "number":
        return as_node(math.nan if op == "log" and u.data[0] < 0 else _INCREASING[op](u.data[0]))
    if op == "exp" and factors(u)[0] == -math.inf and is_positive(product(factors(u)[1])):
        return ZERO  # 0 to a positive power
    if op == "abs" and sign_of(u):
        return sign_of(u) * u
    if (op, u.op) == ("log", "exp"):
        return u.args[0]
    return node(op, args, data)


def power(base: Node, exponent: Node) -> Node:
    if exponent.op == "number":
        return base ** exponent.data[0]
    return apply("exp", exponent * apply("log", base)) if base is not ZERO else ZERO


def rebuilt(u: Node, args: Iterable[Node]) -> Node:
    """The same operation on other arguments."""
    args = tuple(args)
    if args == u.args:
        return u
    if u.op == "sum":
        return total(zip(u.data, (ONE, *args), strict=True))
    if u.op == "product":
        return product(zip(args, u.data, strict=True))
    if u.op == "where":
        return where(*args)
    return compare(u.op, *args) if u.op in ("<", "<=", "==") else apply(u.op, *args, data=u.data)


@remembered
def substitute(u: Node, leaf: Node, value: Node) -> Node:
    if leaf not in u.leaves:
        return u
    return value if u is leaf else rebuilt(u, [substitute(arg, leaf, value) for arg in u.args])
