import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import simbench
from simbench import InputError
from simbench.data import read_table
from simbench.distributions import NWIG, GeneralNWIG
from simbench.kernels.status import BOUNDARY, FAILED, OK
from simbench.models.base import Batch, Settings
from simbench.models.registry import get_model
from tests.distributions import nwig_twin as twin
from tests.support import column, draw, estimate, run, scenario

CHEVRON = read_table("cvx_weekly").series("ret").values
MODEL = get_model("nwig")
SEVEN = {f"nwig{k}" if k else "nig": [index for index, _ in twin.components(k, 1, 1)] for k in range(7)}
INDICES = [(-0.5, 0.5), (3.5, -2.5), (-6.5, -1.5), (0.5, 12.5), (40.5, -30.5)]
PARAMS = [(1.3, -0.26, 1.7, 0.58, 0.3), (0.6, 0.5, 0.02, -1.0, 0.9), (9, -3, 30, 2, 0.0)]
TRUTH = {"alpha": 1.3, "beta": -0.26, "delta": 1.7, "mu": 0.58, "p": 0.6}


def logpdf(indices, x, *params):
    return twin.logpdf(list(zip(indices, (params[4], 1 - params[4]), strict=True)), x, *params[:4])


@pytest.mark.parametrize("indices", INDICES, ids=str)
@pytest.mark.parametrize("params", PARAMS, ids=str)
def test_the_distribution_is_the_definition(indices, params):
    law = GeneralNWIG(indices, *params)
    p = np.array([1e-20, 1e-6, 0.01, 0.05, 0.3, 0.5, 0.8, 0.95, 0.999, 1])
    x = np.r_[law.ppf(p[:-1]), law.isf(1e-20)]
    np.testing.assert_allclose(law.logpdf(x), logpdf(indices, x, *params), rtol=0, atol=1e-10)

    def integrals(power, centre=0):
        """Between the quantiles, in t = asinh((x - μ)/δ), where no component is narrow."""
        t = np.arcsinh((x - params[3]) / params[2])

        def integrand(t):
            at = params[3] + params[2] * np.sinh(t)
            return (at - centre) ** power * law.pdf(at) * params[2] * np.cosh(t)

        return integrate.tanhsinh(integrand, t[:-1], t[1:], rtol=1e-12, minlevel=6).integral

    np.testing.assert_allclose(integrals(0), np.diff(p), rtol=1e-9)
    assert law.expected_shortfall(0.01) == pytest.approx(integrals(1)[:2].sum() / 0.01, rel=1e-9)
    mean = integrals(1).sum()
    second, third, fourth = (integrals(k, mean).sum() for k in (2, 3, 4))
    assert law.stats("mvsk") == pytest.approx(
        (mean, second, third / second**1.5, fourth / second**2 - 3), 1e-6
    )
    counts = np.histogram(law.rvs(100_000, random_state=0), x[[0, *range(2, 10)]])[0]
    assert stats.chisquare(counts, 100_000 * np.diff(np.r_[0, p[2:]])).pvalue > 1e-3


@pytest.mark.parametrize("number", range(1, 7))
@pytest.mark.parametrize("params", [(1.3, -0.26, 1.7, 0.58), (1e-3, 9e-4, 1e-3, 0), (300, 200, 100, 0)])
def test_it_holds_the_six_mixtures(number, params):
    (first, p), (second, _) = twin.components(number, params[2], np.sqrt(params[0] ** 2 - params[1] ** 2))
    law, six = GeneralNWIG((first, second), *params, p), NWIG(number, *params)
    x = six.ppf([1e-200, 1e-3, 0.4, 0.99])
    np.testing.assert_allclose([law.logcdf(x), law.logsf(x)], [six.logcdf(x), six.logsf(x)], rtol=1e-6)


@pytest.mark.parametrize("indices", [(-1.5, 0.5), (3.5, -2.5), (-6.5, 1.5)], ids=str)
@pytest.mark.parametrize("fixed", [{}, {"p": 0.4}, {"beta": 0}, {"alpha": 1.0}], ids=str)
def test_a_fit_is_a_maximum_with_the_observed_information(indices, fixed):
    from statsmodels.tools.numdiff import approx_hess3

    fit = simbench.fit("nwig", CHEVRON, indices=indices, fixed=fixed)
    assert fit.status == "ok" and fixed.items() <= fit.params.items()
    free = [j for j, name in enumerate(fit.params) if name not in fixed]
    root = np.linalg.cholesky(fit.covariance[np.ix_(free, free)])

    def loss(shift):
        moved = np.array(list(fit.params.values()))
        moved[free] += root @ shift
        return -logpdf(indices, CHEVRON, *moved).sum()

    origin = np.zeros(len(free))
    assert -loss(origin) == pytest.approx(fit.loglik, abs=1e-8)
    assert np.abs(optimize.approx_fprime(origin, loss, 1e-6)).max() < 1e-4
    np.testing.assert_allclose(approx_hess3(origin, loss, 1e-3), np.eye(len(free)), atol=1e-3)


@pytest.mark.parametrize("name", SEVEN)
def test_it_is_equivariant_and_never_below_the_model_with_its_indices(name):
    fit = simbench.fit("nwig", CHEVRON, indices=SEVEN[name])
    for unit in (1e-50, 0.01, 1, 100):
        moved = simbench.fit("nwig", unit * (CHEVRON + 3), indices=SEVEN[name][::-1])
        assert moved.loglik == pytest.approx(fit.loglik - fit.n * np.log(unit), abs=1e-7)
        assert moved.distribution().ppf(0.01) == pytest.approx(
            unit * (fit.distribution().ppf(0.01) + 3), 1e-4
        )
        assert moved.loglik > simbench.fit(name, unit * (CHEVRON + 3)).loglik - 1e-7


@pytest.mark.parametrize("name", SEVEN)
def test_awkward_samples_converge_and_only_a_spike_is_higher(name):
    rng, size = np.random.default_rng(2), (8, 80)
    heavy = rng.standard_t(4, size)
    samples = [heavy, 100 * heavy, np.round(heavy, 1), rng.normal(size=size), rng.exponential(size=size)]
    batch = Batch(np.vstack([*samples, rng.standard_cauchy(size)]))
    fits, nested = estimate("nwig", batch, indices=SEVEN[name]), estimate(name, batch)
    followed = estimate("nwig", batch, indices=SEVEN[name], spikes="follow")
    assert max(fits.status.max(), followed.status.max()) <= BOUNDARY
    weight = fits.estimate[fits.status == OK, 4]
    assert name == "nig" or np.all((weight > 1e-5) & (weight < 1 - 1e-5))
    assert np.all(followed.loglik > nested.loglik - 1e-6)
    spikes = nested.estimate[:, 2] < 0.02 * stats.iqr(batch.y, axis=1)
    assert np.all((fits.loglik > nested.loglik - 1e-6) | spikes)
    law = GeneralNWIG(SEVEN[name], *fits.estimate.T[..., None])
    np.testing.assert_allclose(law.logpdf(batch.y).sum(axis=1), fits.loglik, atol=1e-4)


def test_a_spike_of_the_nested_model_is_mentioned_and_not_followed():
    y = np.random.default_rng(0).standard_t(4, 300)
    plain, large = (simbench.fit("nwig", unit * y, indices=SEVEN["nwig3"]) for unit in (1, 100))
    assert large.params["p"] == pytest.approx(plain.params["p"], rel=1e-5)
    assert large.loglik < simbench.fit("nwig3", 100 * y).loglik and "spikes=follow" in large.notes[-1]
    assert "spike at" in simbench.fit("nwig", 100 * y, indices=SEVEN["nwig3"], spikes="follow").notes[-1]


def test_limits_say_which_they_are():
    grid = (np.arange(500) + 0.5) / 500
    for y, indices, limit in [
        (grid, (-0.5, 0.5), "too light"),
        (stats.t.ppf(grid, 2), (-0.5, 0.5), "index -0.5 alone"),
        (CHEVRON, (-1.5, 0.5), None),
        (CHEVRON, (0.5, 1.5), "index 0.5 alone"),
        (CHEVRON, (-0.5, -1.5), "index -1.5 alone"),
        (stats.laplace.ppf(grid), (2.5, 2.5), "variance-gamma"),
        (stats.t.ppf(grid, 2), (-2.5, -2.5), "Student"),
    ]:
        fit = pickle.loads(pickle.dumps(simbench.fit("nwig", y, indices=indices)))
        assert fit.status == ("boundary" if limit else "ok") and (limit or "indices") in fit.notes[-1]
        assert np.isnan(list(fit.se.values())).all() == bool(limit)


def test_equal_indices_leave_no_weight_to_estimate():
    fit, nig = simbench.fit("nwig", CHEVRON, indices=[-0.5, -0.5]), simbench.fit("nig", CHEVRON)
    assert fit.criteria == pytest.approx(nig.criteria) and fit.se["mu"] == pytest.approx(nig.se["mu"], 1e-4)


def test_a_long_series_recovers_the_truth_at_the_bound():
    values, n = MODEL.check_values(TRUTH | {"indices": [-3.5, 2.5]}), 30_000
    fit = simbench.fit("nwig", draw({"model": "nwig", "n": n} | values, 1).y[0], indices=[2.5, -3.5])
    truth = MODEL.targets(MODEL, values, fit.settings.options)
    bound = MODEL.variance_bound(MODEL, values, fit.settings, None)
    assert truth == TRUTH | {"p": 0.4}
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 4 * fit.se[name]
        assert fit.se[name] == pytest.approx(np.sqrt(bound[name] / n), rel=0.1)
    other = Settings(MODEL.check_options({}))
    assert (
        MODEL.targets(MODEL, values, other.options) == MODEL.variance_bound(MODEL, values, other, None) == {}
    )


@pytest.mark.parametrize("number", range(1, 7))
def test_a_nested_generator_has_a_true_weight(number):
    (index, p), (other, _) = twin.components(number, 1.7, np.sqrt(1.3**2 - 0.26**2))
    truth = MODEL.targets(get_model(f"nwig{number}"), TRUTH, {"indices": [index, other]})
    assert truth == pytest.approx(TRUTH | {"p": p})


def test_a_replicate_does_not_depend_on_its_block():
    data = {"model": "nwig", "n": 61} | TRUTH
    block = draw(data, 8)
    assert np.array_equal(block.y[:3], draw(data, 3).y)
    block.y[2, 5], block.y[3], block.y[4, 0] = np.nan, 1.0, np.inf
    together = estimate("nwig", block)
    assert (together.status[2:5] == FAILED).all() and np.isnan(together.estimate[2:5]).all()
    for r in range(8):
        alone = estimate("nwig", Batch(block.y[r : r + 1].copy()))
        for field in ("estimate", "covariance", "loglik", "status", "iterations"):
            np.testing.assert_array_equal(getattr(alone, field)[0], getattr(together, field)[r])


@pytest.mark.parametrize("indices", [[1, 2], [0.5], [], [0.5, 1.5, 2.5], [0.5, 101.5], 0.5, "ab"], ids=str)
def test_bad_indices_are_refused(indices):
    with pytest.raises(InputError, match="indices must be"):
        simbench.fit("nwig", CHEVRON, indices=indices)


def test_the_same_model_takes_the_generators_indices(tmp_path):
    data = {"model": "nwig", "alpha": 1, "beta": 0.2, "delta": 1.5, "mu": 0, "p": 0.5, "indices": [-1.5, 1.5]}
    estimators = [{"model": "same"}, {"name": "stated", "model": "nwig", "indices": [-1.5, 1.5]}]
    rows = run(
        scenario(data=data, sweep={"n": [200]}, replicates=3, estimators=estimators), tmp_path
    ).replicates()
    same, stated = np.split(column(rows, "estimate"), 2)
    np.testing.assert_array_equal(same, stated)
