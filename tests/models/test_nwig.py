import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import simbench
from simbench import InputError
from simbench.data import read_table
from simbench.kernels.status import FAILED, OK
from simbench.kernels.streams import new_streams
from simbench.models.base import Batch, Settings
from simbench.models.nwig import MODELS, NAMES
from tests.distributions import nwig_twin as twin

CHEVRON = read_table("cvx_weekly").series("ret").values
FITS = json.loads((Path(__file__).parents[1] / "reference" / "fits.json").read_text(encoding="utf-8"))
REFERENCE = {fit["model"]: fit for fit in FITS if "risk" in fit}
NEWTON = Settings({"algorithm": "newton"})
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)


def draw(model, count, n, first=0):
    batch = Batch(np.empty((count, n)))
    model.draw(REFERENCE[model.name]["params"], new_streams(5, first, count), batch)
    return batch


def assert_is_a_maximum(model, y, fit):
    """A slow search on the twin's likelihood, from the fit, finds nothing higher."""
    free = [j for j, name in enumerate(NAMES) if name not in fit.settings.fixed]
    params, se = np.array(list(fit.params.values())), np.array(list(fit.se.values()))

    def loss(shift):
        moved = params.copy()
        moved[free] += 0.1 * shift * se[free]
        return -twin.logpdf(model.number, y, *moved).sum()

    assert fit.status == "ok"
    assert -loss(0) == pytest.approx(fit.loglik, abs=1e-8)
    assert -optimize.minimize(loss, np.zeros(len(free)), tol=1e-4).fun < fit.loglik + 1e-7


@each_model
def test_chevron_optimum_and_risk(model):
    fit, expected = simbench.fit(model.name, CHEVRON), REFERENCE[model.name]
    assert fit.status == "ok"
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    assert fit.params == pytest.approx(expected["params"], rel=1e-4)
    for level, risk in expected["risk"].items():
        assert fit.distribution().ppf(float(level)) == pytest.approx(risk["var"], rel=1e-4)
        assert fit.distribution().expected_shortfall(float(level)) == pytest.approx(risk["es"], rel=1e-4)
    assert any("unit" in note for note in fit.notes) == (model.name != "nig")


@each_model
def test_em_never_falls_and_ends_at_the_same_optimum(model):
    trace = np.full((1000, 2), np.nan)
    fits = model.estimate(Batch(CHEVRON[None].copy()), Settings({"algorithm": "em"}, trace=trace))
    loglik = -trace[: fits.iterations[0], 0]
    assert fits.status[0] == OK and loglik.size > 100
    assert np.diff(loglik).min() > 0
    assert loglik[-1] == fits.loglik[0] == pytest.approx(simbench.fit(model.name, CHEVRON).loglik, abs=1e-8)


def test_a_slow_em_goes_on_to_the_optimum():
    y = stats.t.ppf((np.arange(400) + 0.5) / 400, 25)
    slow, fast = simbench.fit("nig", y, algorithm="em"), simbench.fit("nig", y)
    assert slow.status == "ok" and slow.iterations > 1000
    assert slow.loglik == pytest.approx(fast.loglik, abs=1e-8)


@each_model
def test_standard_errors_invert_the_observed_information(model):
    from statsmodels.tools.numdiff import approx_hess3

    fit = simbench.fit(model.name, CHEVRON)
    hessian = approx_hess3(list(fit.params.values()), lambda p: twin.logpdf(model.number, CHEVRON, *p).sum())
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(-hessian), rtol=1e-3)


@each_model
def test_fractions_basis_points_and_zeros(model):
    rng = np.random.default_rng(0)
    for y in (CHEVRON / 100, CHEVRON * 100, np.where(rng.random(CHEVRON.size) < 0.03, 0, CHEVRON)):
        assert_is_a_maximum(model, y, simbench.fit(model.name, y))


@pytest.mark.parametrize("scale", [1e-100, 1e-2, 1e100])
def test_the_nig_is_equivariant(scale):
    fit, moved = simbench.fit("nig", CHEVRON), simbench.fit("nig", scale * (CHEVRON + 1e4))
    assert moved.loglik == pytest.approx(fit.loglik - fit.n * np.log(scale), abs=1e-7)
    assert moved.se["delta"] == pytest.approx(scale * fit.se["delta"], rel=1e-5)


@each_model
@pytest.mark.parametrize("share", [0.3, 0.8])
def test_many_zeros_give_an_optimum_or_say_why_not(model, share):
    y = np.where(np.random.default_rng(0).random(CHEVRON.size) < share, 0, CHEVRON)
    fit = simbench.fit(model.name, y)
    if share < 0.5 and model.name in ("nig", "nwig2"):
        assert_is_a_maximum(model, y, fit)
    elif share > 0.5 or fit.status != "ok":
        assert fit.status == "boundary" and "spike at 0." in fit.notes[-1]
    assert fit.distribution().logpdf(y).sum() == pytest.approx(fit.loglik, abs=1e-4)


@each_model
def test_a_long_series_recovers_the_truth_at_the_bound(model):
    truth, n = REFERENCE[model.name]["params"], 100_000
    fit, bound = (
        simbench.fit(model.name, draw(model, 1, n).y[0]),
        model.variance_bound(model, truth, NEWTON, None),
    )
    assert fit.status == "ok"
    for name in NAMES:
        assert abs(fit.params[name] - truth[name]) < 4 * fit.se[name]
        assert fit.se[name] == pytest.approx(np.sqrt(bound[name] / n), rel=0.1)


@each_model
@pytest.mark.parametrize("algorithm", ["newton", "em"])
def test_light_tails_end_at_the_normal_limit(model, algorithm):
    normal = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    for y in (normal, np.random.default_rng(1).uniform(-1, 1, 500)):
        fit, limit = simbench.fit(model.name, y, algorithm=algorithm), stats.norm(y.mean(), y.std())
        assert fit.status == "boundary" and "too light" in fit.notes[-1]
        assert fit.iterations < (1050 if algorithm == "em" else 50)
        assert fit.loglik > limit.logpdf(y).sum() - 0.02
        assert fit.distribution().ppf(0.01) == pytest.approx(limit.ppf(0.01), rel=0.15)
        assert np.isnan(list(fit.se.values())).all()


@each_model
def test_awkward_samples_converge(model):
    rng, size = np.random.default_rng(2), (10, 200)
    samples = [
        rng.exponential(size=size),
        rng.lognormal(size=size),
        rng.standard_cauchy(size),
        rng.laplace(size=size),
    ]
    fits = model.estimate(Batch(np.vstack(samples)), NEWTON)
    assert fits.status.max() <= 1
    law = model.distribution(dict(zip(NAMES, fits.estimate.T[..., None], strict=True)), {})
    np.testing.assert_allclose(law.logpdf(np.vstack(samples)).sum(axis=1), fits.loglik, atol=1e-4)


def test_restarts_pass_a_local_maximum():
    y = 100 * np.random.default_rng(1).exponential(size=(20, 300))
    fits = MODELS[3].estimate(Batch(y), NEWTON)
    start = {"alpha": 0.02, "beta": 0.01, "delta": 50, "mu": 50}
    gain = fits.loglik - MODELS[3].estimate(Batch(y), Settings(NEWTON.options, start=start)).loglik
    assert gain.min() > -1e-6 and gain.max() > 1


@pytest.mark.parametrize(
    "fixed", [{"beta": 0}, {"mu": 0.1}, {"alpha": 1.1}, {"delta": 2, "mu": 0}, {"alpha": 1.5, "beta": -0.3}]
)
@pytest.mark.parametrize("model", MODELS[::3], ids=lambda model: model.name)
def test_fixed_parameters(model, fixed):
    fit = simbench.fit(model.name, CHEVRON, fixed=fixed)
    assert fixed.items() <= fit.params.items()
    assert_is_a_maximum(model, CHEVRON, fit)


def test_a_symmetric_fit_of_light_tails_ends_at_the_limit():
    y = np.random.default_rng(1).uniform(-1, 1, 500)
    fit = simbench.fit("nig", y, fixed={"beta": 0})
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(stats.norm.logpdf(y, y.mean(), y.std()).sum(), abs=0.02)


@each_model
def test_a_replicate_does_not_depend_on_its_block(model):
    block = draw(model, 12, 61)
    assert np.array_equal(block.y[7:], draw(model, 5, 61, first=7).y)
    block.y[2, 5], block.y[3], block.y[4, 0] = np.nan, 1.0, np.inf
    together = model.estimate(block, NEWTON)
    assert (together.status[2:5] == FAILED).all() and np.isnan(together.estimate[2:5]).all()
    for r in range(12):
        alone = model.estimate(Batch(block.y[r : r + 1].copy()), NEWTON)
        for field in ("estimate", "covariance", "loglik", "status", "iterations"):
            np.testing.assert_array_equal(getattr(alone, field)[0], getattr(together, field)[r])


@pytest.mark.parametrize(
    ("y", "keywords", "cause"),
    [
        (np.ones(50), {}, "constant"),
        (50 * np.exp(np.cumsum(CHEVRON) / 100), {}, "look like prices"),
        (CHEVRON[:4], {}, "Too few rows"),
        (CHEVRON, {"fixed": {"alpha": 1, "beta": -1}}, "strictly between"),
        (CHEVRON, {"fixed": {"mu": 0}, "algorithm": "em"}, "cannot hold"),
    ],
)
def test_bad_input_names_its_cause(y, keywords, cause):
    with pytest.raises(InputError, match=cause):
        simbench.fit("nwig2", y, **keywords)


def test_positive_samples_are_not_taken_for_prices():
    for y in (1 + CHEVRON / 100, np.sort(CHEVRON) + 20):
        assert simbench.fit("nig", y).status == "ok"
