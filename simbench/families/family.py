"""A family of distributions from one formula."""

import base64
import inspect
import keyword
import math
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import cloudpickle

from simbench.errors import InputError, unknown
from simbench.families.algebra.expression import Node, as_node, bounds, node
from simbench.families.algebra.listing import IMPORTS, function_source, literal
from simbench.families.algebra.tracing import trace
from simbench.families.compiled import Compiled
from simbench.families.definition import Definition
from simbench.families.domains import domain_of, is_pair

if TYPE_CHECKING:
    from simbench.families.frozen import FormulaDistribution

MOST_PARAMETERS = 12
_RESERVED = ("model", "n", "covariates", "contamination", "censoring")  # keys of [data]
_PROBABILITY = node("x", data=(0.0, 1.0))


class Family:
    """A family of distributions, given by any one of its formulas.

    simbench derives the rest: compiled kernels with exact derivatives, a sampler, starting values, the
    information and the first-order bias. A Family goes wherever a model's name goes, and calling it with its
    parameters gives a frozen distribution.

        def sf(x, c, k, scale):
            return (1 + (x / scale) ** c) ** -k

        parameters = {"c": "positive", "k": "positive", "scale": "positive"}
        burr = Family(sf=sf, support=(0, np.inf), parameters=parameters)
        y = burr(c=2, k=1.5, scale=3).rvs(200, random_state=1)
        simbench.fit(burr, y)

    logpdf, pdf, cdf, sf, logpmf, pmf
        Functions of x and the parameters, written with arithmetic, `abs`, `np.where`, NumPy's ufuncs and
        `scipy.special`. One is enough; several are checked against each other.
    support
        Its two ends, or a function of the parameters that returns them.
    parameters
        For each name, "real", "positive", "unit" or (low, high).
    ppf
        The quantile function, if it has a formula.
    start
        A function of the data that returns starting values by name, for a formula that needs them.
    location
        The parameter that a mean formula regresses; by default the first.
    counts
        True for a law of whole numbers that is given by its cdf or sf alone.
    name, title
        For tables and messages. The name is by default that of the variable which holds the family.
    """

    def __init__(
        self,
        *,
        support: tuple[float, float] | Callable | None = None,
        parameters: Mapping[str, str | tuple[float, float]] | None = None,
        logpdf: Callable | None = None,
        pdf: Callable | None = None,
        cdf: Callable | None = None,
        sf: Callable | None = None,
        logpmf: Callable | None = None,
        pmf: Callable | None = None,
        ppf: Callable | None = None,
        start: Callable | None = None,
        location: str | None = None,
        counts: bool = False,
        name: str | None = None,
        title: str | None = None,
    ) -> None:
        roles = {"logpdf": logpdf, "pdf": pdf, "cdf": cdf, "sf": sf, "logpmf": logpmf, "pmf": pmf}
        self.functions = {role: function for role, function in roles.items() if function is not None}
        if not self.functions:
            raise InputError("A Family needs a formula: one of logpdf, pdf, cdf, sf, logpmf and pmf.")
        counts = counts or logpmf is not None or pmf is not None
        if counts and (logpdf or pdf):
            raise InputError(
                "A Family has a density (pdf, logpdf) or a mass function (pmf, logpmf), not both."
            )
        domains = {each: domain_of(each, domain) for each, domain in _checked_names(parameters).items()}
        if location is not None and location not in domains:
            raise unknown("parameter", location, domains, "for location")
        for role, function in {**self.functions, "ppf": ppf, "start": start}.items():
            if function is not None and not callable(function):
                raise InputError(f"{role} must be a function, not {function!r:.40}.")
        self.location, self.start, self.ppf, self.title = location or next(iter(domains)), start, ppf, title

        symbols = {each: node("parameter", data=(j, *d)) for j, (each, d) in enumerate(domains.items())}
        ends = _ends(support, symbols, counts)
        x = node("x", data=tuple(_fixed_part(end, side) for side, end in enumerate(ends)))
        given = {role: _formula(role, function, x, symbols) for role, function in self.functions.items()}
        if ppf is not None:
            _require_signature("ppf", ppf, symbols)
            with suppress(InputError):  # it is still checked, and root finding does its work
                given["ppf"] = _formula("ppf", ppf, _PROBABILITY, symbols)
        for each, symbol in symbols.items():
            if not any(symbol in u.leaves for u in [*ends, *given.values()]):
                raise InputError(
                    f"The formula does not depend on {each!r}, so that is not identified. Remove it."
                )
        self.compiled = Compiled(
            Definition(name or _assigned_name(), domains, counts, x, tuple(symbols.values()), ends, given)
        )

    @property
    def name(self) -> str:
        """As tables and messages show it."""
        return self.compiled.definition.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names, in the order that positional values take."""
        return tuple(self.compiled.definition.domains)

    def __call__(self, *values: Any, **named: Any) -> "FormulaDistribution":
        """The frozen distribution at these parameters, which may be arrays."""
        from simbench.families.frozen import freeze

        for each in named:
            if each not in self.parameters:
                raise unknown("parameter", each, self.parameters, f"of {self.name!r}")
        given = dict(zip(self.parameters, values, strict=False)) | named
        if not len(given) == len(values) + len(named) == len(self.parameters):
            raise InputError(f"{self.name!r} needs one value for each of {', '.join(self.parameters)}.")
        return freeze(self.compiled, given)

    def __repr__(self) -> str:
        return (
            f"<Family {self.name}({', '.join(self.parameters)}), given by its {' and '.join(self.functions)}>"
        )

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))  # lambdas too

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    def source(self, with_start: bool = True) -> str:
        """A Python file that defines this very family as `family`, from its traced formulas."""
        definition = self.compiled.definition
        names = dict(zip(definition.parameters, self.parameters, strict=True))
        functions = [
            function_source(role, {_PROBABILITY if role == "ppf" else definition.x: "_x", **names}, [u])
            for role, u in definition.given.items()
        ]
        domains = ", ".join(
            f"{each!r}: ({literal(d.low)}, {literal(d.high)})" for each, d in definition.domains.items()
        )
        arguments = [f"{role}={role}" for role in [*definition.given, "support"]]
        arguments += [
            f"parameters={{{domains}}}",
            f"location={self.location!r}",
            f"counts={definition.counts}",
            f"name={self.name!r}",
        ]
        imports = IMPORTS + "from simbench import Family\n"
        if self.start and with_start:
            imports = "import base64\nimport pickle\n" + imports
            arguments.append(
                f"start=pickle.loads(base64.b64decode({base64.b64encode(cloudpickle.dumps(self.start))!r}))"
            )
        listed = "".join(f"    {argument},\n" for argument in arguments)
        return "\n\n".join(
            [
                imports,
                *functions,
                function_source("support", names, definition.ends),
                f"family = Family(\n{listed})\n",
            ]
        )


def _assigned_name() -> str:
    """The variable in `burr = Family(...)`, read from the caller's next instruction."""
    import dis

    caller = sys._getframe(2)
    later = (each for each in dis.get_instructions(caller.f_code) if each.offset > caller.f_lasti)
    following = next((each for each in later if each.opname != "EXTENDED_ARG"), None)
    stored = following is not None and following.opname in ("STORE_NAME", "STORE_GLOBAL", "STORE_FAST")
    return following.argval if following and stored else "family"


def _checked_names(parameters: Any) -> Mapping[str, Any]:
    if not isinstance(parameters, Mapping) or not 0 < len(parameters) <= MOST_PARAMETERS:
        raise InputError(
            f"parameters must give the domain of each of 1 to {MOST_PARAMETERS} parameters, as in "
            f'{{"mu": "real", "sigma": "positive"}}, not {parameters!r:.60}.'
        )
    for name in parameters:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name) or name[0] == "_":
            raise InputError(f"A parameter needs a name that Python allows, such as lam for λ, not {name!r}.")
        if name in (*_RESERVED, "np", "special"):
            raise InputError(
                f"A parameter cannot be called {name!r}, which a scenario uses for itself. Rename it."
            )
    return parameters


def _require_signature(role: str, function: Callable, symbols: dict[str, Node]) -> None:
    try:
        signature = inspect.signature(function)
        signature.bind(None, **symbols)
    except TypeError as error:
        raise InputError(
            f"The {role} must take x and then {', '.join(symbols)}, by these names: {error}."
        ) from None
    except ValueError:  # a compiled function has no signature
        return


def _formula(role: str, function: Callable, x: Node, symbols: dict[str, Node]) -> Node:
    function = getattr(function, "py_func", function)
    _require_signature(role, function, symbols)
    found = trace(role, function, [x], symbols)
    if len(found) != 1:
        raise InputError(f"The {role} must return one value for each x, not a tuple.")
    return found[0]


def _ends(support: Any, symbols: dict[str, Node], counts: bool) -> tuple[Node, ...]:
    ends: list[Node] = []
    if callable(support):
        taken = inspect.signature(support).parameters
        every = any(each.kind is each.VAR_KEYWORD for each in taken.values())
        ends = trace(
            "support", support, [], {name: u for name, u in symbols.items() if every or name in taken}
        )
    elif is_pair(support):
        ends = [as_node(end) for end in support]
    if len(ends) != 2 or not bounds(ends[0])[0] < bounds(ends[1])[1]:
        raise InputError(
            "support must be two ends with the lower first, such as (0, np.inf), or a function of the "
            f"parameters that returns them, not {support!r:.60}."
        )
    if counts and (
        ends[0].leaves
        or ends[1].leaves
        or not all(end.data[0] == math.inf or end.data[0] % 1 == 0 for end in ends)
    ):
        raise InputError("The support of counts must run from a whole number to a whole number or to np.inf.")
    return tuple(ends)


def _fixed_part(end: Node, side: int) -> float:
    return (-math.inf, math.inf)[side] if end.leaves else end.data[0]
