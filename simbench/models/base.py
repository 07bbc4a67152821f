"""What a model provides. Fits, studies and reports know models only through this interface."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from simbench.arrays import Floats, Ints, Words
from simbench.errors import InputError, unknown
from simbench.kernels.results import Results
from simbench.kernels.status import FAILED
from simbench.models.spec import Option, Parameter, resolve

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

Kind = Literal["sample", "lifetime", "regression", "multivariate"]
Values = Mapping[str, Any]  # a generator's checked parameters and options, as in [data]


class Layout(NamedTuple):
    """Columns of X and Z for a regression; p is the dimension of multivariate data; else zeros."""

    p: int = 0
    q: int = 0


@dataclass(frozen=True)
class Batch:
    """R data sets of n rows each, as C-contiguous arrays stored by column.

    y is (R, n), or (R, p, n) for multivariate data. Regressions have X (R, p, n) and Z (R, q, n).
    With censoring an observation lies between y and `upper`, which are equal where it is exact and infinite
    where they are open.
    """

    y: Floats
    X: Floats | None = None
    Z: Floats | None = None
    upper: Floats | None = None
    weights: Floats | None = None  # how often each row occurs

    def take(self, index: Any) -> "Batch":
        """Copies of the data sets at an array of indices, or a view of those in a slice."""
        return self.mapped(lambda part: part[index])

    def mapped(self, change: Callable[[Floats], Floats]) -> "Batch":
        return Batch(**{name: change(part) for name, part in vars(self).items() if part is not None})

    @property
    def count(self) -> int:
        return self.y.shape[0]

    @property
    def n(self) -> int:
        return self.y.shape[-1]

    @property
    def layout(self) -> Layout:
        if self.X is not None and self.Z is not None:
            return Layout(self.X.shape[1], self.Z.shape[1])
        return Layout(self.y.shape[1]) if self.y.ndim == 3 else Layout()


@dataclass(frozen=True)
class Settings:
    """How to estimate. `fixed` and `start` go by the names of `Model.names`; `start` has all or none."""

    options: Mapping[str, Any]
    fixed: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, float] | None = None
    trace: Floats | None = None  # for `newton.new_search`, when a single fit shows its iterations
    method: str = "ml"  # the criterion; only a model's general form takes another
    correction: str = "none"  # of the bias, which `inference.procedure` applies
    bootstrap: int = 199  # refits for a correction or an interval
    interval: str = "wald"  # which `inference.intervals` computes


@dataclass
class Estimates:
    """The fits of a batch. Fixed parameters hold their value, with zero variance."""

    names: tuple[str, ...]
    estimate: Floats  # (R, m)
    covariance: Floats  # (R, m, m), NaN where no standard error exists
    loglik: Floats  # (R,), NaN without a likelihood
    status: Ints  # (R,), codes of kernels.status
    iterations: Ints  # (R,)
    messages: dict[int, str] = field(default_factory=dict)  # by row: why it failed
    remarks: dict[int, str] = field(default_factory=dict)  # and what else to know of it

    @classmethod
    def blank(cls, names: tuple[str, ...], count: int) -> "Estimates":
        """Failed until a kernel says otherwise."""
        m = len(names)
        estimate, covariance, loglik = (
            np.full(shape, np.nan) for shape in [(count, m), (count, m, m), (count,)]
        )
        return cls(names, estimate, covariance, loglik, np.full(count, FAILED), np.zeros(count, np.int64))

    def fail(self, rows: np.ndarray, cause: str) -> None:
        """Take back the estimates where `rows` is true."""
        self.estimate[rows] = self.covariance[rows] = self.loglik[rows] = np.nan
        self.status[rows] = FAILED
        self.messages |= dict.fromkeys(np.flatnonzero(rows).tolist(), cause)

    def put(self, rows: Any, other: "Estimates", theirs: Any = slice(None)) -> None:
        """Replace the fits of some rows by those of `other`."""
        for own, new in zip(self.results(), other.results(), strict=True):
            own[rows] = new[theirs]

    def results(self, rows: slice = slice(None)) -> Results:
        """The arrays, for a kernel to fill."""
        return Results(*(getattr(self, name)[rows] for name in Results._fields))

    @property
    def se(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.einsum("rjj->rj", self.covariance))


class Model:
    """A family as a generator and as an estimator. Instances hold no state."""

    name: str
    title: str
    kind: Kind = "sample"
    parameters: tuple[Parameter, ...] = ()
    data_options: tuple[Option, ...] = ()  # further keys of [data]
    options: tuple[Option, ...] = ()  # keys of an estimator
    identity: tuple[str, ...] = ()  # the options that model = "same" takes from the generator
    generates = True
    has_likelihood = True
    takes_weights = False  # else a row of weight k is repeated k times
    counts = False  # whether its values are whole numbers
    single_fit_options: Mapping[str, Any] = {}  # defaults where one data set is fitted, and time is no object

    @property
    def is_positive(self) -> bool:
        """Whether it is a continuous law on the positive numbers, with or without a regression."""
        return self.kind == "lifetime"

    # As a generator

    def check_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The checked keys of [data], defaults filled in. Extend it for constraints between parameters."""
        return resolve([*self.parameters, *self.data_options], given, "key", f"for model {self.name!r}")

    def layout(self, values: Values) -> Layout:
        return Layout()

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        """Fill `batch.y`, data set r from `streams[r]` alone. A regression's X and Z are filled already."""
        raise NotImplementedError

    def check_law(self, values: Values, design: Batch | None) -> None:
        """Refuse values at which the model is no distribution. `design` holds a regression's covariates."""

    def quantiles(self, values: Values, batch: Batch) -> Floats:
        """The quantile of each row's law, at the probability that `batch.y` holds."""
        truth = self.truth(values)
        if batch.X is None or batch.Z is None:
            return self.distribution(truth, values).ppf(batch.y)
        X, Z = (np.hstack(list(columns)).T for columns in (batch.X, batch.Z))
        return self.row_distribution(truth, values, X, Z).ppf(batch.y.ravel()).reshape(batch.y.shape)

    def values_at(self, params: Mapping[str, float], options: Values, layout: Layout) -> dict[str, Any]:
        """The values that draw from a fit: the inverse of `truth`."""
        values = {option.name: options.get(option.name, option.default) for option in self.data_options}
        for parameter in self.parameters:
            numbered = (f"{parameter.name}{j}" for j in itertools.count())
            values[parameter.name] = (
                [params[name] for name in itertools.takewhile(params.__contains__, numbered)]
                if parameter.depth
                else params[parameter.name]
            )
        return values

    def truth(self, values: Values) -> dict[str, float]:
        """The generator's parameters by estimate name: beta = [a, b] gives beta0 and beta1."""
        truth = {}
        for parameter in self.parameters:
            value = values[parameter.name]
            if parameter.depth:
                truth.update({f"{parameter.name}{j}": entry for j, entry in enumerate(value)})
            else:
                truth[parameter.name] = value
        return truth

    # As an estimator

    def names(self, layout: Layout) -> tuple[str, ...]:
        """The model's parameters, in order."""
        return tuple(parameter.name for parameter in self.parameters)

    def coefficient_names(self, layout: Layout) -> tuple[str, ...]:
        """A regression's coefficients, in the order of the columns of X and then Z."""
        return ()

    def check_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return resolve(self.options, given, "option", f"for model {self.name!r}")

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        names, checked = self.names(layout), {}
        for name, value in fixed.items():
            if name not in names:
                raise unknown("parameter", name, names, f"to hold fixed in model {self.name!r}")
            checked[name] = self._declared(name).domain.check(name, value)
        if len(checked) == len(names):
            raise InputError(f"Every parameter of {self.name!r} is held fixed: nothing is left to estimate.")
        return checked

    def _declared(self, name: str) -> Parameter:
        declared = {parameter.name: parameter for parameter in self.parameters}
        return declared.get(name) or declared[name.rstrip("0123456789")]

    def check_estimable(self, settings: Settings) -> None:
        """Refuse settings under which no data could be fitted soundly."""

    def fewest_rows(self, layout: Layout, settings: Settings) -> int:
        return len(self.names(layout)) - len(settings.fixed) + 1

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        """Refuse one finite, non-constant data set of a user's that this model cannot take.

        `rows` numbers the observations as the user sees them.
        """

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        """Fit every data set, each as if it were alone. Bad data (NaN too) give a status, never an exception.

        The names are those of `names`, then any derived quantities, such as a VaR.
        """
        raise NotImplementedError

    def reported(self, layout: Layout, settings: Settings) -> tuple[str, ...]:
        """The names that a study stores: the estimated parameters, then any derived quantities."""
        return tuple(name for name in self.names(layout) if name not in settings.fixed)

    def targets(self, generator: "Model", values: Values, options: Values) -> dict[str, float]:
        """What this estimator's estimates are judged against when `generator` makes the data.

        A name means the same only within a model unless a subclass knows better.
        """
        return generator.truth(values) if generator is self else {}

    def variance_bound(
        self, generator: "Model", values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        """n times the Cramér-Rao bound by name, or nothing unless this is ML for the generator's model.

        For a regression, `design` holds covariates to average over.
        """
        return {}

    def censored_bound(
        self, generator: "Model", values: Values, settings: Settings, design: Batch | None, exposure: Any
    ) -> dict[str, float]:
        """As `variance_bound`, for the censored likelihood; see `families.expectations.Exposure`."""
        return {}

    # For intervals

    @property
    def derived(self) -> Mapping[str, tuple[str, Callable[[Floats, Floats], tuple[Floats, Floats]]]]:
        """Parameters whose interval follows from that of another estimate: its name, and the map of its
        ends."""
        return {}

    def ends(self, name: str) -> tuple[float, float]:
        """The range of a `reported` name."""
        return self._declared(name).domain.ends

    def holding(self, name: str, value: Any) -> dict[str, Any]:
        """What to fix in order to hold a `reported` name at a value."""
        return {name: value}

    def estimate_holding(
        self, batch: Batch, settings: Settings, name: str, values: Floats, near: Mapping[str, Floats]
    ) -> Estimates:
        """Fit each data set with `name` held at a value of its own. `near` has estimates to start from.

        The log-likelihood is -inf where the value is impossible. Override this loop to fit the batch at once.
        """
        fits = Estimates.blank(tuple(near), batch.count)
        for r, value in enumerate(values.tolist()):
            one, own = (
                batch.take([r]),
                replace(settings, fixed={**settings.fixed, **self.holding(name, value)}),
            )
            try:
                if len(own.fixed) < len(self.names(batch.layout)):
                    self.check_fixed(own.fixed, batch.layout, own.options)
                fits.put([r], self.estimate(one, own))
                if fits.status[r] == FAILED:
                    self.check_data(one, own, np.arange(batch.n))
            except InputError:
                fits.loglik[r] = -np.inf
        return fits

    # For a fit of users' data

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        """The frozen law at `truth(values)` or at a fit's parameters; `options` are those of either."""
        raise NotImplementedError

    def row_distribution(
        self, params: Mapping[str, float], options: Values, X: Floats, Z: Floats
    ) -> "Distribution":
        """A regression's law at each row of X and Z, which are n × columns."""
        raise NotImplementedError

    def check_estimate(self, params: Mapping[str, float], batch: Batch) -> None:
        """Refuse a converged fit of one data set at which the model is no distribution."""

    def rival(self, settings: Settings) -> dict[str, str]:
        """Options for a wider search. A single fit tries them too, and says so if they do better."""
        return {}

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        """What a reader of this fit must know."""
        return []


def bound_from_information(
    information: Floats, names: tuple[str, ...], fixed: Mapping[str, float]
) -> dict[str, float]:
    """The diagonal of the inverse information over the parameters that are not fixed."""
    free = [j for j, name in enumerate(names) if name not in fixed]
    try:
        variances = np.diag(np.linalg.inv(information[np.ix_(free, free)]))
    except np.linalg.LinAlgError:
        return {}
    return {names[j]: float(v) for j, v in zip(free, variances, strict=True) if 0 < v < np.inf}
