"""Bootstrap intervals for a user's estimator, from resamples of the data's rows."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from numbers import Number
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from simbench.arrays import Ints
from simbench.errors import InputError
from simbench.inference import bootstrap_limits, procedure
from simbench.inference.bootstrap import Draws
from simbench.inference.bootstrap_limits import STOOD_IN, Refits
from simbench.inference.limits import Limits
from simbench.kernels.status import BOUNDARY
from simbench.models.base import Estimates
from simbench.study.compute.messages import WARNED, cause_of
from simbench.study.compute.outcome import Outcome
from simbench.study.scenario.usercode import UserFunction

_SHAPES = (
    "The bootstrap resamples the rows of an array, a list of numbers or a data frame, or of a dict, tuple or "
    "dataclass of those with equally many rows"
)
_NUMBERS_AT_ONCE = 500_000


class Request(NamedTuple):
    method: str
    refits: int
    level: float


def take_request(options: dict[str, Any], function: UserFunction, level: float) -> Request | None:
    """Remove `interval` and `bootstrap` from the options, unless the function takes `interval` itself."""
    if "interval" not in options or function.accepts("interval") or function.accepts_any_keyword():
        return None
    method = procedure.INTERVAL.check(options.pop("interval"))
    if method == "profile":
        raise InputError(
            'A function has no likelihood to profile. Use the interval "bootstrap-t" or "percentile", or '
            "write the model as a Family."
        )
    if function.accepts("bootstrap"):
        if "bootstrap" in options and method != "wald":
            raise InputError(
                f"bootstrap is both an argument of {function.name}() and the interval's number of refits. "
                "Rename the argument."
            )
        count = procedure.BOOTSTRAP.default
    else:
        count = int(procedure.BOOTSTRAP.check(options.pop("bootstrap", procedure.BOOTSTRAP.default)))
    if method == "wald":
        return None
    bootstrap_limits.require_enough(method, count, level)
    return Request(method, count, level)


def _taker(data: Any, lengths: set[int]) -> Callable[[Ints], Any]:
    """A function that makes a copy of `data` with the given rows. `lengths` collects the parts' lengths."""
    if data is None or isinstance(data, Number | str | np.generic) or getattr(data, "shape", None) == ():
        return lambda rows: copy.copy(data)
    if isinstance(data, list | tuple) and all(isinstance(each, Number | str | np.generic) for each in data):
        lengths.add(len(data))
        return lambda rows: type(data)(data[i] for i in rows)
    if isinstance(data, list | tuple):
        entries = [_taker(each, lengths) for each in data]
        make = getattr(type(data), "_make", type(data))
        return lambda rows: make(take(rows) for take in entries)
    if isinstance(data, Mapping):
        items = {name: _taker(part, lengths) for name, part in data.items()}
        return lambda rows: {name: take(rows) for name, take in items.items()}
    if isinstance(data, SimpleNamespace) or dataclasses.is_dataclass(data):
        names = (
            vars(data) if isinstance(data, SimpleNamespace) else [f.name for f in dataclasses.fields(data)]
        )
        fields = {name: _taker(getattr(data, name), lengths) for name in names}

        def rebuilt(rows: Ints) -> Any:
            other = copy.copy(data)
            for name, take in fields.items():
                object.__setattr__(other, name, take(rows))
            return other

        return rebuilt
    library = type(data).__module__.partition(".")[0]
    if not (isinstance(data, np.ndarray) or hasattr(data, "iloc") or library in ("polars", "pyarrow")):
        raise TypeError(f"{_SHAPES}, but these data hold a {type(data).__name__}")
    lengths.add(len(data))
    if hasattr(data, "iloc"):  # with a repeated index, pandas could not align its columns
        return lambda rows: data.iloc[rows].set_axis(data.index)
    return data.take if library == "pyarrow" else data.__getitem__


def with_limits(
    outcome: Outcome, data: Any, refit: Callable[[Any], Outcome], request: Request, draws: Draws
) -> Outcome:
    """Add the limits of every parameter that has an estimate. `outcome` is the replicate `draws.first`."""
    wanted, names, count = ~np.isnan(outcome.estimate), outcome.names, request.refits
    if outcome.status[0] > BOUNDARY:
        return outcome
    if not wanted.any():
        raise ValueError("the bootstrap needs an estimate, and the estimator gave none")
    if request.method == "bootstrap-t" and np.isnan(outcome.se).all() and outcome.status[0] < BOUNDARY:
        raise ValueError('the interval "bootstrap-t" needs (estimate, se). Without an se, use "percentile"')
    lengths: set[int] = set()
    take = _taker(data, lengths)
    if len(lengths) != 1:
        found = " and ".join(map(str, sorted(lengths))) or "no"
        raise TypeError(f"{_SHAPES}, but the parts of these data have {found} rows")

    (n,), again, causes = lengths, Estimates.blank(names, count), []
    size = max(1, _NUMBERS_AT_ONCE // max(n, 1))
    for start in range(0, count, size):
        for b, rows in enumerate(draws.rows(start, min(size, count - start), n), start):
            try:
                one = refit(take(rows))
            except Exception as error:
                causes.append(cause_of(error))
                continue
            again.status[b] = one.status[0]
            for name, estimate, se in zip(one.names, one.estimate[0], one.se[0], strict=True):
                if name in names:  # a resample may lack a level of a factor
                    j = names.index(name)
                    again.estimate[b, j], again.covariance[b, j, j] = estimate, se * se

    refits, row = Refits(again, 1), np.zeros(1, np.int64)
    limits = Limits(names, outcome.column("lower").copy(), outcome.column("upper").copy())
    refits.count_losses(limits, row, wanted)
    limits.put(row, wanted, refits.percentiles(request.level))
    if request.method == "bootstrap-t":
        errors = np.where(outcome.se > 0, outcome.se, np.nan)
        reach = refits.critical(outcome.estimate, outcome.status, request.level) * errors
        limits.put(row, wanted & ~np.isnan(reach), (outcome.estimate - reach, outcome.estimate + reach))
        limits.remark_on(wanted & refits.usable & np.isnan(reach), STOOD_IN.format("percentile", "{}"))
    remarks = limits.remarks.get(0, []) + [f"A bootstrap refit failed: {cause}" for cause in causes[:1]]
    return dataclasses.replace(
        outcome,
        lower=limits.lower,
        upper=limits.upper,
        only=outcome.stated
        | {
            (end, name)
            for end in ("lower", "upper")
            for name, has in zip(names, wanted[0], strict=True)
            if has
        },
        messages={outcome.first: "\n".join(WARNED + line for line in remarks)} if remarks else {},
    )
