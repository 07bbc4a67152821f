import json
from pathlib import Path

import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import simbench
from simbench import InputError
from simbench.kernels.status import BOUNDARY, OK
from simbench.models.base import Batch, Layout
from simbench.models.registry import get_model
from tests.models.direct import (
    assert_blocks_do_not_matter,
    assert_efficient,
    draw,
    estimate,
    law_of,
    settings_for,
)

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "fits.json").read_text())
MONTHS = np.loadtxt(Path(simbench.__file__).parent / "data" / "bundled" / "bladder_cancer.csv", skiprows=1)
TRUTHS = {
    "ghn": {"alpha": 0.8, "theta": 11},
    "half-t": {"theta": 8, "eta": 1.5},
    "ght": {"alpha": 2, "theta": 8, "eta": 3},
}


@pytest.mark.parametrize("algorithm", ["newton", "em"])
@pytest.mark.parametrize("case", [case for case in REFERENCE if case["model"] in TRUTHS])
def test_bladder_cancer_optima(case, algorithm):
    fits = estimate(case["model"], [MONTHS[case.get("without") != MONTHS]], algorithm=algorithm)
    assert fits.status[0] == OK
    assert fits.loglik[0] == pytest.approx(case["loglik"], abs=1e-5)
    assert dict(zip(fits.names, fits.estimate[0], strict=True)) == pytest.approx(case["params"], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "fixed", "options"),
    [
        *((name, {}, {}) for name in TRUTHS),
        ("ghn", {"alpha": 3}, {}),
        ("ghn", {"theta": 0.01}, {}),
        ("half-t", {"theta": 5}, {"algorithm": "em"}),
        ("half-t", {"eta": 4}, {"algorithm": "em"}),
        ("ght", {"alpha": 1.5}, {"algorithm": "em"}),
        ("ght", {"alpha": 30}, {}),
        *(("ght", fixed, {"beta": 3}) for fixed in [{"theta": 7}, {"eta": 4}, {"theta": 7, "eta": 4}]),
        ("ght", {"alpha": 2, "theta": 7}, {}),
    ],
    ids=str,
)
def test_optimum_and_covariance_match_finite_differences(name, fixed, options):
    fits, model = estimate(name, [MONTHS], fixed=fixed, **options), get_model(name)
    free = [j for j, parameter in enumerate(fits.names) if parameter not in fixed]

    def loglik(in_standard_errors):
        point = fits.estimate[0].copy()
        point[free] += in_standard_errors * fits.se[0, free]
        law = model.distribution(dict(zip(fits.names, point, strict=True)), model.check_options(options))
        return law.logpdf(MONTHS).sum()

    centre, se = np.zeros(len(free)), fits.se[0, free]
    assert fits.status[0] == OK
    assert fits.loglik[0] == pytest.approx(loglik(centre), rel=1e-12)
    assert abs(approx_fprime(centre, loglik, 1e-4, centered=True)).max() < 1e-4
    correlation = fits.covariance[0][np.ix_(free, free)] / np.outer(se, se)
    np.testing.assert_allclose(np.linalg.inv(-approx_hess(centre, loglik, 1e-3)), correlation, atol=1e-4)
    for parameter, value in fixed.items():
        j = fits.names.index(parameter)
        assert (fits.estimate[0, j], fits.se[0, j]) == (value, 0)


@pytest.mark.parametrize("name", ["half-t", "ght"])
def test_em_never_lowers_the_likelihood(name):
    trace = np.zeros((1000, 2))
    steps = estimate(name, [MONTHS], algorithm="em", trace=trace).iterations[0]
    assert steps > 10 and (np.diff(trace[:steps, 0]) < 1e-12).all()


@pytest.mark.parametrize("algorithm", ["newton", "em"])
@pytest.mark.parametrize("n", [30, 400, 50_000])
def test_light_tails_end_at_the_limit_model(n, algorithm):
    y = np.random.default_rng(n).uniform(0, 5, (1, n))
    for name, limit in [("ght", {}), ("half-t", {"alpha": 1})]:
        fits = estimate(name, y, algorithm=algorithm)
        assert fits.status[0] == BOUNDARY
        assert 0 < estimate("ghn", y, fixed=limit).loglik[0] - fits.loglik[0] < 0.05
        assert np.isfinite(fits.se[0, 0]) and np.isnan(fits.se[0, -1])


@pytest.mark.parametrize("fixed", [{}, {"eta": 2}])
def test_pareto_data_end_at_the_other_limit(fixed):
    y = 3 * (1 - np.arange(40) / 40) ** -0.5
    fits = estimate("ght", [y], fixed=fixed)
    eta = fixed.get("eta", 1 / np.log(y / 3).mean())
    assert fits.status[0] == BOUNDARY and np.isnan(fits.se[0, :2]).all()
    assert fits.estimate[0, 2] == pytest.approx(eta, rel=0.01)
    assert fits.loglik[0] == pytest.approx(np.log(eta * 3**eta / y ** (eta + 1)).sum(), abs=0.3)
    params = dict(zip(fits.names, fits.estimate[0], strict=True))
    assert "Pareto" in get_model("ght").notes(params, "boundary", settings_for("ght"))[1]


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("unit", [8766, 1e-150])
def test_the_unit_of_time_only_scales_theta(name, unit):
    years, other = (estimate(name, [MONTHS / 12 * factor]) for factor in (1, unit))
    scale = [unit if parameter == "theta" else 1 for parameter in years.names]
    np.testing.assert_allclose(
        [other.estimate, other.se], np.array([years.estimate, years.se]) * scale, rtol=1e-9
    )
    assert (other.status, other.iterations) == (years.status, years.iterations)


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("algorithm", ["newton", "em"])
def test_blocks_do_not_matter(name, algorithm):
    assert_blocks_do_not_matter(name, 37, TRUTHS[name], algorithm=algorithm)


@pytest.mark.parametrize(
    ("name", "fixed"), [*((name, {}) for name in TRUTHS), ("ght", {"eta": 3}), ("ght", {"theta": 8})], ids=str
)
def test_large_samples_reach_the_bound(name, fixed):
    assert_efficient(name, 500, 3000, TRUTHS[name], fixed)


def test_small_samples_all_converge_and_beat_a_start_at_the_truth():
    y = draw("ght", 500, 25, **TRUTHS["ght"])
    from_data, from_truth = estimate("ght", y), estimate("ght", y, start=TRUTHS["ght"])
    assert (from_data.status <= BOUNDARY).all() and (from_truth.status <= BOUNDARY).all()
    assert (from_data.loglik > from_truth.loglik - 1e-8).all()
    assert law_of("ght", from_data).logpdf(y[0]).sum() == pytest.approx(from_data.loglik[0])


@pytest.mark.parametrize(
    ("estimator", "options", "generator", "values"),
    [
        ("ght", {"beta": 5}, "ght", {**TRUTHS["ght"], "beta": 2}),
        ("ght", {}, "half-t", TRUTHS["half-t"]),
        ("half-t", {}, "ght", {**TRUTHS["ght"], "alpha": 1}),
    ],
)
def test_targets_describe_the_generators_law(estimator, options, generator, values):
    estimator, generator = get_model(estimator), get_model(generator)
    options, values = estimator.check_options(options), generator.check_values(values)
    law = estimator.distribution(estimator.targets(generator, values, options), options)
    np.testing.assert_allclose(
        law.cdf(MONTHS), generator.distribution(values, values).cdf(MONTHS), rtol=1e-12
    )


def test_a_model_that_lacks_the_law_has_no_targets():
    values = get_model("ght").check_values(TRUTHS["ght"])
    for name in ("ghn", "half-t"):
        assert get_model(name).targets(get_model("ght"), values, {}) == {}


@pytest.mark.parametrize("name", [*TRUTHS, "gamma-lognormal"])
def test_a_lifetime_that_is_not_positive_is_named(name):
    with pytest.raises(InputError, match=r"row 12 is 0\. In all, 2 rows"):
        get_model(name).check_data(
            Batch(np.array([[3.0, 0.0, -1.0]])), settings_for(name), np.array([11, 12, 15])
        )


@pytest.mark.parametrize(
    ("fixed", "options", "cause"),
    [({"beta": 2}, {}, "option beta"), ({"eta": 2}, {"algorithm": "em"}, "newton")],
)
def test_what_ght_cannot_hold_fixed(fixed, options, cause):
    model = get_model("ght")
    with pytest.raises(InputError, match=cause):
        model.check_fixed(fixed, Layout(), model.check_options(options))


def test_the_papers_study_runs(tmp_path):
    summary = simbench.run("ght", out=tmp_path / "study", jobs=1, report=False).summary().to_pandas()
    assert len(summary) == 4 * 3 * 3 and (summary.n_ok + summary.n_boundary == 100).all()
    assert np.isfinite(summary[["mse", "crlb"]]).all(axis=None)
