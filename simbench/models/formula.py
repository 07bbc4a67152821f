"""A formula family as a model: for one sample, or with any of its parameters regressed."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simbench.arrays import Floats, Ints, Words
from simbench.errors import InputError, unknown
from simbench.families import checks, estimation, expectations, sampling
from simbench.families.derivation import natural_bias
from simbench.families.expectations import Exposure
from simbench.families.family import Family
from simbench.kernels.status import BOUNDARY, FAILED
from simbench.kernels.streams import uniform_rows
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values
from simbench.models.data_checks import check_support
from simbench.models.regression import predictor
from simbench.models.spec import Domain, Option, Parameter

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

SEARCH = Option(
    "search",
    "try further starts where a fit is in doubt, never, or always",
    "auto",
    ("auto", "local", "global"),
)
_PROBES = np.array([0.03, 0.3, 0.6, 0.95])


class FormulaModel(Model):
    """A batch's X is the first regressed parameter's design, and its Z the others', side by side."""

    options: tuple[Option, ...] = (SEARCH,)
    takes_weights = True
    single_fit_options: Mapping[str, Any] = {"search": "global"}

    def __init__(self, family: Family, name: str | None = None) -> None:
        self.family, self.name = family, name or family.name
        self.title = family.title or "Formula"
        definition = family.compiled.definition
        self.counts, self.support = definition.counts, definition.support
        self.kind = "lifetime" if self.is_positive else "sample"
        self.parameters = tuple(
            Parameter(
                name, domain.description.removeprefix("a "), Domain(domain.description, domain.holds, domain)
            )
            for name, domain in definition.domains.items()
        )
        self.regressed: dict[str, int] = {}

    @property
    def is_positive(self) -> bool:
        return self.support == (0, np.inf) and not self.counts

    def with_regression(self, widths: Mapping[str, int]) -> Self:
        """`widths` has each regressed parameter's number of coefficients, in the order of the designs."""
        for name in widths:
            if name not in self.family.parameters:
                raise unknown("parameter", name, self.family.parameters, f"to regress in model {self.name!r}")
        other = copy.copy(self)
        other.regressed, other.kind = dict(widths), "regression"
        other.parameters = tuple(
            Parameter(p.name, "coefficients, the intercept first", depth=1) if p.name in widths else p
            for p in self.parameters
        )
        names = other.names(Layout())
        if len(set(names)) < len(names):
            raise InputError(
                f"The coefficients of {self.name!r} would share names: {', '.join(names)}. Rename a "
                "parameter."
            )
        return other

    @property
    def scale_parameter(self) -> str | None:
        """The one that a second design stands for, unless the user says which."""
        return next(
            (n for n in ("sigma", "scale") if n in self.family.parameters and n != self.family.location), None
        )

    # Coefficients

    def _own_names(self, name: str) -> list[str]:
        return [f"{name}{k}" for k in range(self.regressed[name])] if name in self.regressed else [name]

    def names(self, layout: Layout) -> tuple[str, ...]:
        return tuple(each for name in self.family.parameters for each in self._own_names(name))

    def coefficient_names(self, layout: Layout) -> tuple[str, ...]:
        return tuple(each for name in self.regressed for each in self._own_names(name))

    @property
    def _owners(self) -> list[int | None]:
        """For each name its parameter's place, or None for a regression coefficient."""
        return [
            None if name in self.regressed else j
            for j, name in enumerate(self.family.parameters)
            for _ in self._own_names(name)
        ]

    def _coordinates(self, params: Mapping[str, Any]) -> dict[int, Any]:
        """The given values by their place among the names, as the search has them."""
        domains = list(self.family.compiled.definition.domains.values())
        return {
            c: params[name] if j is None else domains[j].to_line(params[name])[()]
            for c, (name, j) in enumerate(zip(self.names(Layout()), self._owners, strict=True))
            if name in params
        }

    def _point(self, params: Mapping[str, Any]) -> Floats:
        return np.stack(list(self._coordinates(params).values()), axis=-1).astype(float)

    def _natural(self, point: Floats) -> tuple[Floats, Floats]:
        """Rows of estimates from rows of coordinates, and their derivatives."""
        domains, values, slopes = (
            list(self.family.compiled.definition.domains.values()),
            point.copy(),
            np.ones_like(point),
        )
        for c, j in enumerate(self._owners):
            if j is not None:
                values[:, c], slopes[:, c] = domains[j].from_line(point[:, c]), domains[j].slope(point[:, c])
        return values, slopes

    def _designs(self, X: Floats | None, Z: Floats | None) -> dict[int, Floats]:
        """By parameter's place, from arrays (…, columns, n)."""
        if not self.regressed:
            return {}
        assert X is not None and Z is not None
        widths = list(self.regressed.values())
        parts = [X, *np.split(Z, np.cumsum(widths[1:])[:-1], axis=-2)]
        return {
            self.family.parameters.index(name): part
            for name, part in zip(self.regressed, parts, strict=False)
        }

    def _predictors(self, params: Mapping[str, Any], X: Floats | None, Z: Floats | None) -> list[Floats]:
        """Each unconstrained parameter: a number, or with a regression an array over the rows."""
        point, designs, names = self._point(params), self._designs(X, Z), self.names(Layout())
        places = [[names.index(each) for each in self._own_names(name)] for name in self.family.parameters]
        return [
            predictor(point[own], designs[j]) if j in designs else point[own[0]]
            for j, own in enumerate(places)
        ]

    # As a generator

    def layout(self, values: Values) -> Layout:
        first, *others = list(self.regressed.values()) or [0]
        return Layout(first, sum(others) or int(first > 0))

    def check_law(self, values: Values, design: Batch | None) -> None:
        eta = self._eta(self.truth(values), design).reshape(-1, len(self.family.parameters))
        for row in dict.fromkeys([*eta.argmin(axis=0), *eta.argmax(axis=0)]):
            checks.require_law(self.family, eta[row])

    def _eta(self, params: Mapping[str, float], batch: Batch | None) -> Floats:
        X, Z = (None, None) if batch is None else (batch.X, batch.Z)
        return np.stack(np.broadcast_arrays(*self._predictors(params, X, Z)), axis=-1)

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        uniform_rows(streams, batch.y)
        batch.y[:] = self.quantiles(values, batch)

    def quantiles(self, values: Values, batch: Batch) -> Floats:
        eta = self._predictors(self.truth(values), batch.X, batch.Z)
        return sampling.draw(
            self.family.compiled, batch.y.ravel(), [np.ravel(each) if np.ndim(each) else each for each in eta]
        ).reshape(batch.y.shape)

    # As an estimator

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        for name in self.regressed.keys() & fixed.keys():
            raise InputError(
                f"{name} is regressed. Hold its coefficients instead: {', '.join(self._own_names(name))}."
            )
        return super().check_fixed(fixed, layout, options)

    def _declared(self, name: str) -> Parameter:
        return next(p for p in self.parameters if name in self._own_names(p.name))

    def check_estimable(self, settings: Settings) -> None:
        held = {self._owners[c]: float(value) for c, value in self._coordinates(settings.fixed).items()}
        checks.require_estimable(self.family, tuple((j, value) for j, value in held.items() if j is not None))

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        check_support(self.name, batch, rows, self.support, self.counts)

    def _starts(self, batch: Batch, settings: Settings) -> Floats | None:
        if settings.start:
            return self._point(settings.start) + np.zeros((batch.count, 1))
        if self.family.start is None or self.regressed:
            return None
        starts = np.full((batch.count, len(self.parameters)), np.nan)
        for r, y in enumerate(batch.y):
            try:
                given = dict(self.family.start(y[np.isfinite(y)]))
            except Exception as error:
                if (
                    batch.count > 1
                ):  # its own starts still serve this data set, and one fit alone tells of the fault
                    continue
                raise InputError(f"The start function of {self.name!r} failed: {error!r}") from None
            if missing := [
                name for name in self.family.parameters if name not in given | dict(settings.fixed)
            ]:
                raise InputError(
                    f"The start function of {self.name!r} gives no value for {', '.join(missing)}."
                )
            held = {name: np.broadcast_to(v, batch.count)[r] for name, v in settings.fixed.items()}
            starts[r] = self._point(given | held)
        return starts

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        request = estimation.Request(
            lower=batch.y,
            upper=batch.upper,
            weights=batch.weights,
            designs=self._designs(batch.X, batch.Z),
            method=settings.method,
            held=self._coordinates(settings.fixed),
            start=self._starts(batch, settings),
            search="local" if settings.start else settings.options.get("search", "auto"),
            trace=settings.trace,
        )
        point, covariance, loglik, status, iterations = estimation.estimate(self.family.compiled, request)
        names, (values, slopes) = self.names(Layout()), self._natural(point)
        with np.errstate(all="ignore"):
            covariance = covariance * slopes[:, :, None] * slopes[:, None]
        for name, value in settings.fixed.items():
            np.copyto(values[:, names.index(name)], value, where=status != FAILED)
        fits = Estimates(names, values, covariance, loglik, status, iterations)
        fits.fail(
            (status != FAILED) & ~np.isfinite(values).all(axis=1),
            "An estimate is beyond the range of numbers.",
        )
        if batch.upper is not None:
            unseen = ~np.any(batch.upper < np.inf, axis=1) | ~np.any(batch.y > self.support.low, axis=1)
            fits.fail(unseen, "No event was observed, so there is no estimate.")
        return fits

    def estimate_holding(
        self, batch: Batch, settings: Settings, name: str, values: Floats, near: Mapping[str, Floats]
    ) -> Estimates:
        """Climb from `near`. The usual search follows, unless it is local and the climb converged."""
        held, start = self.holding(name, values), dict[str, Any](near)
        fits = self.estimate(batch, replace(settings, fixed={**settings.fixed, **held}, start=start | held))
        rows = np.flatnonzero((fits.status > BOUNDARY) | (settings.options.get("search", "local") != "local"))
        if not rows.size:
            return fits
        held = self.holding(name, values[rows])
        other = self.estimate(batch.take(rows), replace(settings, fixed={**settings.fixed, **held}))
        better = (other.status <= BOUNDARY) & ~(other.loglik < fits.loglik[rows] - 1e-6)
        fits.put(rows[better], other, better)
        if self.family.compiled.definition.has_moving_ends:  # then no start had the data in its support
            fits.loglik[rows[(fits.status[rows] == FAILED) & (other.status == FAILED)]] = -np.inf
        return fits

    def bias(self, fits: Estimates, batch: Batch, settings: Settings) -> Floats:
        point = np.nan_to_num(self._point(dict(zip(fits.names, fits.estimate.T, strict=True))))
        held, designs = set(self._coordinates(settings.fixed)), self._designs(batch.X, batch.Z)
        found = expectations.biases(self.family.compiled, point, designs, held, batch.n)
        return natural_bias(self.family, point, *found, self._owners)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        """The generator's values, if it has the same names and they give the same law here."""
        truth, names = generator.truth(values), self.names(Layout())
        if isinstance(generator, FormulaModel) and generator.family is self.family:
            return {
                name: truth[name] for name in names if name in truth and generator.regressed == self.regressed
            }
        if (
            "regression" in (self.kind, generator.kind)
            or generator.kind == "multivariate"
            or set(names) - truth.keys()
        ):
            return {}
        try:
            theirs, own = generator.distribution(truth, values), self.distribution(truth, options)
        except InputError:
            return {}
        x = theirs.ppf(_PROBES)
        return (
            {name: truth[name] for name in names}
            if np.allclose(own.logpdf(x), theirs.logpdf(x), 0, 1e-8)
            else {}
        )

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        return self.censored_bound(generator, values, settings, design, None)

    def censored_bound(
        self,
        generator: Model,
        values: Values,
        settings: Settings,
        design: Batch | None,
        exposure: Exposure | None,
    ) -> dict[str, float]:
        truth, names = self.targets(generator, values, settings.options), self.names(Layout())
        if set(names) - truth.keys() or not all(
            np.isclose(truth[k], v, 1e-12, 0) for k, v in settings.fixed.items()
        ):
            return {}
        designs = {} if design is None else {j: X[0] for j, X in self._designs(design.X, design.Z).items()}
        point, held = self._point(truth), set(self._coordinates(settings.fixed))
        if not np.isfinite(point).all():
            return {}
        found = expectations.variances(self.family.compiled, point, designs, held, exposure)
        bound = found * self._natural(point[None])[1][0] ** 2
        return {name: float(v) for name, v in zip(names, bound, strict=True) if 0 < v < np.inf}

    # For a fit of users' data

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        return self.family(**{name: params[name] for name in self.family.parameters})

    def row_distribution(
        self, params: Mapping[str, float], options: Values, X: Floats, Z: Floats
    ) -> "Distribution":
        domains, eta = self.family.compiled.definition.domains.values(), self._predictors(params, X.T, Z.T)
        inside = [
            np.clip(d.from_line(each), *np.nextafter(d, d[::-1]))
            for d, each in zip(domains, eta, strict=True)
        ]
        return self.family(*inside)

    def check_estimate(self, params: Mapping[str, float], batch: Batch) -> None:
        eta = self._eta(params, batch).reshape(-1, len(self.family.parameters))
        checks.require_law(self.family, eta[len(eta) // 2])

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        definition, notes = self.family.compiled.definition, []
        links = [f"{name} ({definition.domains[name].link} link)" for name in self.regressed]
        notes += [f"Regressed: {', '.join(links)}."] * bool(links)
        if status == "boundary" and self.counts and self.regressed:
            notes.append(
                "The likelihood has no maximum. Either a predictor separates the responses, or the model "
                "tends to a simpler one. Estimates without a standard error grow without limit: these are "
                "where the search stopped."
            )
        elif status == "boundary":
            end = " Or an end of the support lies on the outermost observation." * definition.has_moving_ends
            notes.append(
                "The optimum lies at a limit of the family: the fit keeps improving as the parameters "
                "without a standard error go towards it, and these values are where it stopped "
                f"improving.{end} The fitted distribution is usable."
            )
        elif status == "not_converged":
            cause = (
                "an end of the support meets an observation"
                if definition.has_moving_ends
                else "the density becomes a spike"
            )
            notes.append(
                f"The likelihood may be unbounded, as it is where {cause}. The method 'spacing' has no such "
                "trouble."
            )
        if (
            definition.has_moving_ends
            and status == "ok"
            and not self.regressed
            and not self._is_regular(params)
        ):
            notes.append(
                "The likelihood is not regular at this estimate, so the standard errors are not reliable."
            )
        return notes

    def _is_regular(self, params: Mapping[str, float]) -> bool:
        return bool(
            np.isfinite(
                expectations.variances(self.family.compiled, self._point(params), {}, set(), None)
            ).all()
        )
