"""Profile intervals: the values of a parameter that the likelihood-ratio test does not reject.

Each end is a root of √deviance - z, sought along the parameter's link. All the ends of a batch are sought
side by side, with one batch of fits a step, and each takes the steps that it would take alone.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.families.domains import Interval
from simbench.kernels.status import BOUNDARY
from simbench.models.base import Batch, Estimates, Layout, Model, Settings

_MOST_STEPS = 100
_CLOSE = 1e-4  # in √deviance; a last secant step then gains several digits
_GROWTH = 4.0  # of the distance in one step
_LOG_STRIDE, _LOG_FAR = 4.0, 10.0  # along a log or logit link: the longest step, and where it may be level
_ERRORS_FAR = 300.0  # the latter in standard errors, along the identity
_HOPELESS = 6.0  # times as far, along a log link, an end is open whatever the slope
_LEVEL = 0.05  # a deviance has levelled off if as far again would gain this share of what it lacks
_UNBOUNDED = -40.0  # a deviance that shows the likelihood to grow without limit, as at a spike
_NOISE = 1e-5


def obstacle(model: Model, layout: Layout, settings: Settings) -> str | None:
    """Why this estimator has no profile likelihood, if it has none."""
    if not model.has_likelihood:
        return f"Model {model.name!r} has no likelihood."
    if settings.method != "ml":
        return f"The method {settings.method!r} does not maximise the likelihood."
    if settings.correction != "none":
        return "A corrected estimate does not maximise the likelihood."
    if settings.options.get("as_printed"):
        return "With as_printed the estimates do not maximise the likelihood."
    names = model.names(layout)
    for name in model.reported(layout, settings) if len(names) > 1 else ():
        try:
            typical = float(Interval(*model.ends(name)).from_line(1.0))
            model.check_fixed(model.holding(name, typical), layout, settings.options)
        except InputError as error:
            return f"It holds each parameter fixed in turn. {error}"
    return None


@np.errstate(all="ignore")
def limits(
    model: Model, batch: Batch, fits: Estimates, rows: Ints, name: str, settings: Settings, level: float
) -> Floats:
    """The lower and the upper ends for those rows, as (2, rows): infinite if open, and NaN if not found."""
    j, link = fits.names.index(name), Interval(*model.ends(name))
    both, side = np.tile(rows, 2), np.repeat([-1.0, 1.0], len(rows))
    centre = link.to_line(fits.estimate[both, j])
    on_end = centre * side == np.inf
    centre = np.where(np.isinf(centre), np.sign(centre) * _LOG_FAR, centre)
    se, z = fits.se[both, j] / link.slope(centre), NormalDist().inv_cdf((1 + level) / 2)
    known, real = (se > 0) & (se < np.inf), link.link == "identity"
    # A real parameter without a standard error may be far out on a ridge, and is sought along its asinh.
    linear, stretched = known & real, ~known & real
    centre = np.where(stretched, np.arcsinh(centre), centre)
    first = np.where(known, np.minimum(z * se, np.where(linear, np.inf, 1.0)), 0.5)
    far, stride = np.where(linear, _ERRORS_FAR * se, _LOG_FAR), np.where(linear, np.inf, _LOG_STRIDE)
    far += np.where(known, 0, np.maximum(-side * centre, 0))  # a ridge may be quite level all the way back
    near = fits.estimate[both]

    def value_at(ends: Ints | slice, distance: Floats) -> Floats:
        t = centre[ends] + side[ends] * distance
        return np.where(stretched[ends], np.sinh(t), link.from_line(t))

    def deviance(own: Settings, ends: Ints, distance: Floats) -> tuple[Floats, np.ndarray]:
        starts = dict(zip(fits.names, near[ends].T, strict=True))
        found = model.estimate_holding(batch.take(both[ends]), own, name, value_at(ends, distance), starts)
        value = 2 * (fits.loglik[both[ends]] - found.loglik)
        converged, inside = found.status <= BOUNDARY, value < z * z
        near[ends[converged & inside]] = found.estimate[converged & inside]
        # A search that stopped short still proves that a value is inside, but not that it is outside.
        return np.where(converged | inside | (value == np.inf), value, np.nan), converged

    wider = settings.options.get("search", "local") != "local"
    local = replace(settings, options={**settings.options, "search": "local"}) if wider else settings
    distance = _crossings(partial(deviance, local), z, first, far, stride, np.flatnonzero(~on_end))
    if wider and (closed := np.flatnonzero(np.isfinite(distance))).size:
        # The wider search is slow. So it checks each end once, and takes over where it finds a better mode.
        again = closed[deviance(settings, closed, distance[closed])[0] < (z - 10 * _CLOSE) ** 2]
        first[again] = np.maximum(first[again], distance[again])
        distance[again] = _crossings(partial(deviance, settings), z, first, far, stride, again)[again]
    return np.where(np.isinf(distance), side * np.inf, value_at(slice(None), distance)).reshape(2, -1)


def _crossings(
    deviance: Callable[[Ints, Floats], tuple[Floats, np.ndarray]],
    z: float,
    first: Floats,
    far: Floats,
    stride: Floats,
    live: Ints,
) -> Floats:
    """For the `live` ends, the distance at which the deviance reaches z²: inf if open, and NaN if not found.

    `deviance` gives inf where a value is impossible and NaN where it is unknown, and which fits converged.
    """
    count, trial = len(first), first.copy()
    result = np.full(count, np.inf)
    result[live] = np.nan
    inner, inner_value = np.zeros((2, count))  # the farthest point inside
    outer, outer_value = np.full((2, count), np.inf)  # the nearest that is not
    last, last_gap, level = np.zeros(count), np.full(count, -z), np.zeros(count, bool)
    hopeless = far * np.where(stride < np.inf, _HOPELESS, 1e6)
    for _ in range(_MOST_STEPS):
        if not live.size:
            break
        at, (value, converged) = trial[live], deviance(live, trial[live])
        inside, gap = value < z * z, np.sqrt(np.maximum(value, 0)) - z
        ahead = (value - inner_value[live]) / (at - inner[live]) * at  # the gain from as far again
        # The way back from a ridge is level too at first, but its deviance grows faster than the distance.
        flat = (ahead < np.minimum(_LEVEL * (z * z - value), abs(value) / 2 + _NOISE)) & (
            at > 2 * first[live]
        )
        level[live] = np.where(inside & converged, flat, level[live] | (inside & flat))
        inner[live[inside]], inner_value[live[inside]] = at[inside], value[inside]
        outer[live[~inside]], outer_value[live[~inside]] = at[~inside], value[~inside]

        low, high, beyond = inner[live], outer[live], outer_value[live]
        secant = at - gap * (at - last[live]) / (gap - last_gap[live])
        fitting = (secant >= low) & (secant <= high)
        # The secant is trusted within a bracket only while it gains; else the bracket is halved.
        gaining = fitting & (abs(gap) < 0.7 * abs(last_gap[live]))
        longest = np.minimum(_GROWTH * at, at + stride[live])
        outward = np.where(fitting, np.minimum(secant, longest), longest)
        trial[live] = np.where(high == np.inf, outward, np.where(gaining, secant, (low + high) / 2))
        last[live], last_gap[live] = at, gap

        found = abs(gap) < _CLOSE
        jump = (high - low < 1e-12 * np.maximum(low, first[live])) & ~np.isnan(beyond)
        lost = (high - low < 1e-2 * low) & np.isnan(beyond)
        is_open = level[live] & (lost | ((high == np.inf) & (low >= far[live]))) | (low >= hopeless[live])
        is_open |= value < _UNBOUNDED
        result[live] = np.select([found, jump, is_open], [np.where(fitting, secant, at), low, np.inf], np.nan)
        live = live[~(found | jump | lost | is_open)]
    return result
