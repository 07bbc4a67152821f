"""Generalized normal regression with a mean and a scale predictor, and its normal and Laplace cases."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simbench.arrays import Floats, Words
from simbench.kernels.newton import new_search
from simbench.kernels.regression import gn, laplace_em, printed, shape
from simbench.kernels.regression.problem import new_problem
from simbench.kernels.regression.sampler import draw_batch
from simbench.kernels.regression.simplex import new_vertex
from simbench.kernels.streams import sampler_work
from simbench.models.base import Batch, Estimates, Model, Settings, Values, bound_from_information
from simbench.models.regression import (
    COEFFICIENTS,
    Reduced,
    Regression,
    coefficient_names,
    estimate_free,
    predictor,
)
from simbench.models.spec import POSITIVE, Option, Parameter

LINKS = {"log-variance": shape.LOG_VARIANCE, "log-sigma": shape.LOG_SIGMA}
SHAPE = Parameter("s", "shape: 1 is the Laplace, 2 the normal", POSITIVE)
_LINK = Option("link", "what the scale predictor is the logarithm of", "log-variance", tuple(LINKS))
_SEARCH = Option(
    "search", "climb to the nearest mode in s, or seek the others too", "local", ("local", "global")
)
_AS_PRINTED = Option("as_printed", "solve the paper's equations 10 and 17 as printed", False, (False, True))
_ALGORITHM = Option(
    "algorithm", "finish exactly by simplex pivots, or EM alone", "simplex", ("simplex", "em")
)


def estimate_gn(
    y: Floats,
    X: Floats,
    Z: Floats,
    names: tuple[str, ...],
    link: int,
    settings: Settings,
    *,
    sample: bool = False,
) -> Estimates:
    """Fit (β, γ, s), called `names`. `sample` promises sorted y, with one location and one scale."""
    free = "s" not in settings.fixed
    thorough = sample or settings.options.get("search") == "global"
    s = settings.fixed.get("s") or (settings.start or {}).get("s", 2.0)

    def fit(data: Reduced, out: Estimates) -> None:
        (_, p, n), q = data.X.shape, data.Z.shape[1]
        work = new_problem(n, p, q), new_search(p + q + 1, settings.trace), new_vertex(n, p)
        if settings.options.get("as_printed"):
            printed.fit_batch(data.y, data.X, data.Z, link, s, free, data.start, *work, out.results())
        elif settings.options.get("algorithm") == "em":
            laplace_em.fit_batch(data.y, data.X, data.Z, link, data.start, *work[:2], out.results())
        else:
            gn.fit_batch(
                data.y, data.X, data.Z, link, s, free, sample, thorough, data.start, *work, out.results()
            )
        if not free:
            out.estimate[:, -1] = s

    return estimate_free(y, X, Z, names, settings, _gamma_unit(link), fit)


def _gamma_unit(link: int) -> float:
    return 0.5 if link == shape.LOG_VARIANCE else 1.0


def without_shape(fits: Estimates) -> Estimates:
    return replace(
        fits, names=fits.names[:-1], estimate=fits.estimate[:, :-1], covariance=fits.covariance[:, :-1, :-1]
    )


def information(X: Floats, Z: Floats, log_sigma: Floats, link: int, s: float) -> Floats:
    """One observation's expected information in (β, γ, s), averaged over X (p, n) and Z (q, n)."""
    (p, n), q, unit = X.shape, len(Z), _gamma_unit(link)
    location, cross, in_log_shape = shape.unit_information(link, s)
    matrix = np.zeros((p + q + 1, p + q + 1))
    if location < math.inf:
        matrix[:p, :p] = location * np.einsum("ji,ki->jk", X * np.exp(-2 * log_sigma), X) / n
    else:  # β converges faster than 1/√n and has no bound; it is orthogonal to the rest
        matrix[:p, :p] = np.diag(np.full(p, -1.0))
    matrix[p:-1, p:-1] = s * unit**2 * np.einsum("ji,ki->jk", Z, Z) / n
    matrix[p:-1, -1] = matrix[-1, p:-1] = unit * cross / s * Z.mean(axis=1)
    matrix[-1, -1] = in_log_shape / s**2
    return matrix


def shape_notes(s: float, status: str, *, global_location: bool) -> list[str]:
    notes = []
    if status == "boundary":
        notes.append(
            f"The likelihood rises all the way to s = {s:g}, the limit of the search. "
            "s has no standard error. The others treat it as known, and are likely to be far too small."
        )
    if s < 1 and not global_location:
        notes.append("For s < 1 the likelihood has many local optima; this is the best one found.")
    if s <= 0.5:
        notes.append("For s ≤ 0.5 the location has infinite information, and so no standard error.")
    return notes


class GNRegression(Regression):
    data_options = (_LINK,)

    def __init__(self, name: str, title: str, s: float | None = None) -> None:
        self.name, self.title, self.s = name, title, s
        self.parameters = COEFFICIENTS if s else (*COEFFICIENTS, SHAPE)
        self.options = {None: (_LINK, _SEARCH, _AS_PRINTED), 1.0: (_LINK, _ALGORITHM)}.get(s, (_LINK,))

    def shape_of(self, values: Values) -> float:
        return self.s or values["s"]

    def shape_and_scale(
        self, params: Mapping[str, float], options: Values, z_gamma: Floats
    ) -> tuple[float, Floats]:
        s, link = self.shape_of(params), LINKS[options["link"]]
        return s, _gamma_unit(link) * z_gamma + shape.link_constant(link, s)

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        s, link = self.shape_of(values), LINKS[values["link"]]
        beta, g = np.array(values["beta"]), _gamma_unit(link) * np.array(values["gamma"])
        constant = shape.link_constant(link, s)
        draw_batch(
            streams, *self.design(batch), beta, g, constant, s, batch.y, np.empty(batch.n), sampler_work()
        )

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        if self.s:
            settings = replace(settings, fixed={**settings.fixed, "s": self.s})
        names = (*coefficient_names(batch.layout), "s")
        fits = estimate_gn(batch.y, *self.design(batch), names, LINKS[settings.options["link"]], settings)
        return without_shape(fits) if self.s else fits

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        return regression_targets(generator, values, options["link"], self.s)

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        if not isinstance(generator, GNRegression) or design is None or settings.options.get("as_printed"):
            return {}
        truth = self.targets(generator, values, settings.options)
        fixed = {**settings.fixed, **({"s": self.s} if self.s else {})}
        if any(truth.get(name) != value for name, value in fixed.items()):
            return {}
        X, Z = (columns[0] for columns in self.design(design))
        s, log_sigma = generator.shape_and_scale(values, values, predictor(values["gamma"], Z))
        matrix = information(X, Z, log_sigma, LINKS[settings.options["link"]], s)
        return bound_from_information(matrix, (*coefficient_names(design.layout), "s"), fixed)

    def rival(self, settings: Settings) -> dict[str, str]:
        if settings.options.get("algorithm") == "em":
            return {"algorithm": "simplex"}
        local = not self.s and "s" not in settings.fixed and not settings.options["as_printed"]
        return {"search": "global"} if local and settings.options["search"] == "local" else {}

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        notes = shape_notes(self.shape_of(params), status, global_location=False)
        if settings.options.get("as_printed"):
            notes.append(
                "as_printed: these estimates do not maximise the likelihood and depend on the unit of y."
            )
        return notes


def regression_targets(
    generator: Model, values: Values, link: str, assumed_s: float | None
) -> dict[str, float]:
    """The generator's β, γ and s, with γ put into the estimator's link.

    Under the log-sigma link, the true σ of a wrongly assumed shape is the one with the true variance.
    """
    if not isinstance(generator, GNRegression):
        return {}
    s, gamma = generator.shape_of(values), np.array(values["gamma"])
    own_s = assumed_s or s
    if link != values["link"] or (link == "log-sigma" and own_s != s):
        if values["link"] == "log-sigma":
            gamma *= 2
            gamma[0] -= 2 * shape.link_constant(shape.LOG_VARIANCE, s)
        if link == "log-sigma":
            gamma /= 2
            gamma[0] += shape.link_constant(shape.LOG_VARIANCE, own_s)
    return {**generator.truth({**values, "gamma": gamma.tolist()}), "s": s}


MODELS = (
    GNRegression("gn-regression", "Generalized normal location-scale regression"),
    GNRegression("normal-regression", "Normal location-scale regression", s=2.0),
    GNRegression("laplace-regression", "Laplace location-scale regression", s=1.0),
)
