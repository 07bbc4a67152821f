"""Drawing and fitting through the `Model` interface alone, without a study or a `Fit`."""

import numpy as np

from simbench.kernels.status import FAILED
from simbench.kernels.streams import new_streams
from simbench.models.base import Batch, Settings
from simbench.models.registry import get_model


def draw(name, count, n, first=0, **values):
    model = get_model(name)
    values = model.check_values(values)
    p = model.layout(values).p
    batch = Batch(np.empty((count, p, n) if p else (count, n)))
    model.draw(values, new_streams(11, first, count), batch)
    return batch.y


def settings_for(name, fixed=None, start=None, trace=None, **options):
    return Settings(get_model(name).check_options(options), fixed or {}, start, trace)


def estimate(name, y, **settings):
    return get_model(name).estimate(Batch(np.ascontiguousarray(y)), settings_for(name, **settings))


def law_of(name, fits, row=0, **options):
    model = get_model(name)
    return model.distribution(
        dict(zip(fits.names, fits.estimate[row], strict=True)), model.check_options(options)
    )


def assert_blocks_do_not_matter(name, n, values, **settings):
    """Also with unusable data sets between the good ones, which must fail and leave nothing behind."""
    y = draw(name, 24, n, **values)
    assert np.array_equal(y[5:8], draw(name, 3, n, first=5, **values))
    y[3], y[9].flat[2], y[14].flat[1] = 1.0, np.nan, np.inf
    together = estimate(name, y, **settings)
    assert list(np.flatnonzero(together.status == FAILED)) == [3, 9, 14]
    for r in range(len(y)):
        alone = estimate(name, y[r : r + 1], **settings)
        for field in ("estimate", "covariance", "loglik", "status", "iterations"):
            np.testing.assert_array_equal(getattr(alone, field)[0], getattr(together, field)[r])


def assert_efficient(name, count, n, values, fixed=None, **options):
    """The MSEs are the asymptotic variances within four Monte Carlo errors, and the SEs estimate those."""
    model, settings = get_model(name), settings_for(name, fixed, **options)
    checked = model.check_values(values)
    fits = estimate(name, draw(name, count, n, **values), fixed=fixed, **options)
    truth, bound = (
        model.targets(model, checked, settings.options),
        model.variance_bound(model, checked, settings, None),
    )
    assert (fits.status == 0).all()
    assert tuple(sorted(bound)) == tuple(sorted(model.reported(model.layout(checked), settings)))
    for parameter in bound.keys() - {"order"}:  # near its pole the order is far from normal
        j = fits.names.index(parameter)
        ratios = n * (fits.estimate[:, j] - truth[parameter]) ** 2 / bound[parameter]
        assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(count), parameter
        assert abs(n * np.median(fits.se[:, j]) ** 2 / bound[parameter] - 1) < 0.05, parameter
