import numpy as np
import pytest
from arch import arch_model

from simbench.kernels import garch
from simbench.kernels.status import BOUNDARY, FAILED
from simbench.risk.volatility import FILTERS, clustering_pvalue, filter_rows

each_filter = pytest.mark.parametrize("name", FILTERS)


@each_filter
@pytest.mark.parametrize("span", [slice(None), slice(1000), slice(2000, 2500), slice(4000, 5000)], ids=str)
def test_the_filter_is_that_of_arch(sp500, name, span):
    y = sp500.to_numpy()[span]
    model, (fits, sigma, z) = arch_model(y, o=int(name == "gjr"), rescale=False), filter_rows(name, y[None])
    peer, ours = model.fit(disp="off"), fits.estimate[0] if name == "gjr" else np.delete(fits.estimate[0], 3)
    assert fits.status[0] <= BOUNDARY
    assert -1e-6 < fits.loglik[0] - peer.loglikelihood < 1e-3
    np.testing.assert_allclose(ours, peer.params, atol=5e-4)
    at_ours = model.fix(ours)
    assert at_ours.loglikelihood == pytest.approx(fits.loglik[0], abs=1e-8)
    np.testing.assert_allclose(sigma[0, :-1], at_ours.conditional_volatility, rtol=1e-10)
    np.testing.assert_allclose(z[0], at_ours.std_resid, atol=1e-10)
    assert sigma[0, -1] ** 2 == pytest.approx(at_ours.forecast().variance.iloc[-1, 0], rel=1e-8)


def test_derivatives_match_differences(sp500):
    work, theta = garch.new_work(300), np.array([0.07, 0.1, 0.04, 0.2, 0.8])
    work.x[:] = sp500[:300]

    def at(point):
        work.theta[:] = point
        value = garch.objective(1.3, work)
        garch.derivatives(1.3, work)
        return np.r_[value, work.gradient]

    slopes = np.array([(at(theta + step) - at(theta - step)) / 2e-6 for step in 1e-6 * np.eye(5)])
    np.testing.assert_allclose(at(theta)[1:], slopes[:, 0], rtol=1e-6)
    np.testing.assert_allclose(work.hessian, slopes[:, 1:], rtol=1e-6)


@each_filter
@pytest.mark.parametrize("unit", [1e-100, 0.01, 1e4])
def test_the_unit_does_not_matter(sp500, name, unit):
    y = sp500.to_numpy()[None, :1000]
    plain, moved = filter_rows(name, y), filter_rows(name, unit * (y + 5))
    np.testing.assert_allclose(moved.sigma, unit * plain.sigma, rtol=1e-7)
    np.testing.assert_allclose(moved.z, plain.z, atol=1e-7)


@each_filter
def test_awkward_series_converge_each_as_if_alone(name):
    rng, size = np.random.default_rng(0), (10, 200)
    thin, broken = rng.random(size) < 0.3, np.where(np.arange(200) < 100, 1, 50)
    y = np.vstack([rng.standard_cauchy(size), *(rng.normal(size=size) * by for by in (1, thin, broken))])
    y[0], y[1, 7], y[2, 9] = 0.1, np.nan, np.inf
    fits, sigma, _ = filter_rows(name, y)
    assert (fits.status[:3] == FAILED).all() and np.isnan(sigma[:3]).all()
    assert fits.status[3:].max() <= BOUNDARY and (sigma[3:] > 0).all()
    _, _, a, g, b = fits.estimate[3:].T
    assert min(a.min(), (a + g).min(), b.min()) >= 0 and (a + g / 2 + b).max() < 1 + 1e-12
    for r in range(3, len(y), 6):
        np.testing.assert_array_equal(filter_rows(name, y[r : r + 1]).sigma[0], sigma[r])


def test_clustering_is_the_ljung_box_test_of_ranks(sp500):
    from scipy.stats import rankdata
    from statsmodels.stats.diagnostic import acorr_ljungbox

    y = sp500.to_numpy()[2200:2400].round(1)
    expected = acorr_ljungbox(rankdata(abs(y - np.median(y))), [10]).lb_pvalue.item()
    assert clustering_pvalue(y) == pytest.approx(expected, rel=1e-9, abs=0)
    independent = np.random.default_rng(0).standard_cauchy((300, 500))
    assert sum(clustering_pvalue(y) < 0.01 for y in independent) <= 6
