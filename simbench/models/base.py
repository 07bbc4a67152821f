"""What a model provides. Fits, studies and reports know models only through this interface."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    """

    y: Floats
    X: Floats | None = None
    Z: Floats | None = None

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


@dataclass
class Estimates:
    """The fits of a batch. Fixed parameters hold their value, with zero variance."""

    names: tuple[str, ...]
    estimate: Floats  # (R, m)
    covariance: Floats  # (R, m, m), NaN where no standard error exists
    loglik: Floats  # (R,), NaN without a likelihood
    status: Ints  # (R,), codes of kernels.status
    iterations: Ints  # (R,)

    @classmethod
    def blank(cls, names: tuple[str, ...], count: int) -> "Estimates":
        """Failed until a kernel says otherwise."""
        m = len(names)
        missing = [np.full(shape, np.nan) for shape in [(count, m), (count, m, m), (count,)]]
        return cls(names, *missing, np.full(count, FAILED), np.zeros(count, np.int64))  # type: ignore[call-arg]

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
    generates = True
    has_likelihood = True

    # As a generator

    def check_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The checked keys of [data], defaults filled in. Extend it for constraints between parameters."""
        return resolve([*self.parameters, *self.data_options], given, "key", f"for model {self.name!r}")

    def layout(self, values: Values) -> Layout:
        return Layout()

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        """Fill `batch.y`, data set r from `streams[r]` alone. A regression's X and Z are filled already."""
        raise NotImplementedError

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

    def check_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return resolve(self.options, given, "option", f"for model {self.name!r}")

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        names, declared = self.names(layout), {parameter.name: parameter for parameter in self.parameters}
        checked = {}
        for name, value in fixed.items():
            if name not in names:
                raise unknown("parameter", name, names, f"to hold fixed in model {self.name!r}")
            checked[name] = (declared.get(name) or declared[name.rstrip("0123456789")]).domain.check(
                name, value
            )
        if len(checked) == len(names):
            raise InputError(f"Every parameter of {self.name!r} is held fixed: nothing is left to estimate.")
        return checked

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

    # For a fit of users' data

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        """The frozen law at `truth(values)` or at a fit's parameters; `options` are those of either."""
        raise NotImplementedError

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
