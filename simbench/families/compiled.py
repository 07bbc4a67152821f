"""A family's kernels: cached under a hash of their text, compiled when first needed, and run."""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.families.algebra.code import Source, kernel_source
from simbench.families.definition import Definition
from simbench.kernels.compiling.helpers import ask_helpers
from simbench.kernels.formula import fit, panel, quadrature, tails
from simbench.kernels.formula.pages import LANES, STRIDE, address_of, output_rows
from simbench.kernels.formula.panel import MASS, RECORDED, Quadrature
from simbench.kernels.jit import cache_root

Result = TypeVar("Result")
_VECTOR = 32  # lanes are filled in whole vectors, so a value does not depend on its place among others
_MESH_CAPACITY = 1 << 15


class Term(NamedTuple):
    run: Callable
    address: int
    page_rows: int


class Integrals(NamedTuple):
    values: Floats  # (rows, integrands), in units of exp(log_unit)
    log_unit: Floats
    centre: Floats  # of the powers, and their unit
    unit: Floats


@cache
def _load(source: Source) -> Term:
    name = f"formula_{hashlib.sha256(source.text.encode()).hexdigest()[:20]}"
    path = cache_root() / "formulas" / f"{name}.py"
    if not path.is_file() or path.read_bytes() != source.text.encode():
        path.parent.mkdir(exist_ok=True)
        temporary = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
        temporary.write_bytes(source.text.encode())
        os.utime(
            temporary, (10**9, 10**9)
        )  # Numba takes another time for another file, and would compile again
        temporary.replace(path)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(source.text, path, "exec"), vars(module))
    room = np.zeros(STRIDE)
    module.term(0, True, room, room, room)
    return Term(module.term, address_of(module.term), source.page_rows)


@cache
def _compile_the_fit_ahead() -> None:
    """On a second core, while this process compiles what it needs first."""
    if not fit.fit_rows.__wrapped__.was_compiled:
        program = "from simbench.families.climbing import compile_fit; compile_fit()"
        ask_helpers(partial(exec, program, {}), count=1)


def kept(function: Callable[..., Result]) -> Callable[..., Result]:
    """Keeps the latest results of a function of a `Compiled` and hashable arguments, with that family."""

    @wraps(function)
    def lookup(family: "Compiled", *arguments: Any) -> Result:
        own = family.memo.setdefault(function, {})
        if (found := own.get(arguments, own)) is own:
            if len(own) >= 64:
                own.clear()
            found = own[arguments] = function(family, *arguments)
        return found

    return lookup


class Compiled:
    """Parameters are unconstrained throughout: `eta` is (m,), or (N, m) with a row for each x."""

    def __init__(self, definition: Definition) -> None:
        self.definition, self.m = definition, definition.m
        self.memo: dict[Any, dict] = {}

    def __reduce__(self) -> tuple:
        return Compiled, (self.definition,)

    @kept
    def term(self, name: str, varying: int) -> Term:
        _compile_the_fit_ahead()
        try:
            source = kernel_source(
                self.definition.outputs(name), self.definition.stable_ends, self.m, varying
            )
        except RecursionError:
            raise InputError("The formula is too large: its functions are nested too deeply.") from None
        return _load(source)

    def quadrature(self, capacity: int = 0) -> Quadrature:
        density = self.term("density", 0)
        return panel.new_quadrature(
            density.address, self.m, self.definition.counts, density.page_rows, capacity
        )

    @kept
    def tails_address(self) -> int:
        room = np.zeros(STRIDE)
        tails.tails(self.quadrature(), MASS, 0, 0, room, room, room)
        return address_of(tails.tails)

    def _by_pages(
        self, run: Callable, page_rows: int, rows: int, x: Floats, eta: Floats, vector: int
    ) -> Floats:
        theta, result = np.zeros(self.m + 3), np.empty((rows, x.size))
        page, out = np.zeros((page_rows, STRIDE)), np.zeros((max(rows, output_rows(self.m)), STRIDE))
        if eta.ndim == 1:
            theta[: self.m], page[1 : 1 + self.m] = eta, eta[:, None]
        for first in range(0, x.size, LANES):
            count = min(LANES, x.size - first)
            page[0, :count] = x[first : first + count]
            if eta.ndim == 2:
                page[1 : 1 + self.m, :count] = eta[first : first + count].T
            run(-(-count // vector) * vector, theta, page.ravel(), out.ravel())
            result[:, first : first + count] = out[:rows, :count]
        return result

    def evaluate(self, name: str, varying: int, rows: int, x: Floats, eta: Floats) -> Floats:
        term = self.term(name, varying)
        return self._by_pages(
            lambda n, *arrays: term.run(n, True, *arrays), term.page_rows, rows, x, eta, _VECTOR
        )

    def values(self, x: Floats, eta: Floats) -> Floats:
        """The log density, and if the family has a formula for them the log survival function and log cdf."""
        return self.evaluate("values", 2**self.m - 1, 3 if self.definition.has_tails else 1, x, eta)

    def density(self, x: Floats, eta: Floats) -> Floats:
        """The log density and its derivatives, at one `eta`."""
        return self.evaluate("density", 0, output_rows(self.m), x, eta)

    def survival(self, x: Floats, eta: Floats) -> Floats:
        """The log survival function and its derivatives, at one `eta`."""
        if self.definition.has_tails:
            return self.evaluate("survival", 0, output_rows(self.m), x, eta)
        return self.integrated_tails(x, eta, panel.TAIL)

    def integrated_tails(self, x: Floats, eta: Floats, kind: int = MASS) -> Floats:
        """The log survival function and the log cdf, from the density."""
        q, varying = self.quadrature(), 0 if eta.ndim == 1 else 2**self.m - 1
        order = np.arange(x.size) if varying else np.argsort(x)
        rows = 2 if kind == MASS else output_rows(self.m)
        result = np.empty((rows, x.size))
        result[:, order] = self._by_pages(
            lambda *arguments: tails.tails(q, kind, varying, *arguments), 1 + self.m, rows, x[order], eta, 1
        )
        return result

    def integrate(
        self,
        kind: int,
        eta: Floats,
        limit: Any = np.inf,
        centre: Any = np.nan,
        order: Any = 1.0,
        q: Quadrature | None = None,
    ) -> Integrals:
        """The integrals of a kind of `kernels.formula.panel`, up to `limit`, for each row of `eta`."""
        eta = np.array(eta, float, order="C", ndmin=2)
        settings, out = (
            np.empty((len(eta), 3)),
            np.empty((len(eta), 3 + panel.sizes.py_func(kind, self.m)[0])),
        )
        settings[:, 0], settings[:, 1], settings[:, 2] = limit, centre, order
        quadrature.integrate_rows(q or self.quadrature(), kind, eta, settings, out)
        return Integrals(out[:, 3:], *out[:, :3].T)

    @np.errstate(all="ignore")
    def mass(self, eta: Floats, limit: Any = np.inf) -> Floats:
        found = self.integrate(MASS, eta, limit)
        return found.values[:, 0] * np.exp(found.log_unit)

    def mesh(self, eta: Floats, limit: float = np.inf, kind: int = MASS) -> tuple[Floats, Floats]:
        """Ascending points, and the probability that each stands for. Empty where there is no density."""
        q = self.quadrature(_MESH_CAPACITY)
        usable = np.isfinite(self.integrate(kind, eta, limit, q=q).values[0, 0])
        used = int(q.state[RECORDED])
        if usable and used > _MESH_CAPACITY:
            q = self.quadrature(used)
            self.integrate(kind, eta, limit, q=q)
        x, share = q.mesh[:, : used if usable else 0]
        order = np.argsort(x)
        return x[order][share[order] > 0], share[order][share[order] > 0]

    def ends(self, eta: Floats) -> tuple[Any, Any]:
        return self.definition.ends_at(self.definition.from_line(eta))
