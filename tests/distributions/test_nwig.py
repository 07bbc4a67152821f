import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

from simbench import InputError
from simbench.distributions import GIG, NIG, NWIG
from tests.distributions import nwig_twin as twin

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
each_model = pytest.mark.parametrize("number", range(7))
PARAMS = [(1.3, -0.26, 1.7, 0.58), (0.6, 0.5, 0.2, -1.0), (100, 5, 0.01, 0.001), (9, -3, 30, 2)]


def mixture(number, *params):
    return NWIG(number, *params) if number else NIG(*params)


@each_model
@pytest.mark.parametrize("params", PARAMS)
def test_density_is_the_definition_and_integrates_to_the_cdf(number, params):
    law = mixture(number, *params)
    p = np.array([1e-14, 1e-6, 0.01, 0.3, 0.5, 0.8, 0.999, 1 - 1e-14])
    x = law.ppf(p)
    np.testing.assert_allclose(law.logpdf(x), twin.logpdf(number, x, *params), rtol=0, atol=1e-11)
    masses = integrate.tanhsinh(law.pdf, x[:-1], x[1:], rtol=1e-13, minlevel=4).integral
    np.testing.assert_allclose(masses, np.diff(p), rtol=1e-10)
    assert masses.sum() == pytest.approx(1, abs=1e-11)


@each_model
@pytest.mark.parametrize("params", PARAMS[:3])
def test_draws_pass_a_ks_test(number, params):
    law = mixture(number, *params)
    assert stats.kstest(law.rvs(20_000, random_state=number), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("number", "params"), [(0, PARAMS[0]), (4, PARAMS[1]), (6, PARAMS[2]), (2, (1e-6, 0, 1, 0))]
)
def test_far_tails_match_a_mixture_of_normal_tails(number, params):
    """This integrates over Z, where the distribution integrates over X."""
    from scipy.special import kve, log_ndtr, logsumexp

    (alpha, beta, delta, mu), law = params, mixture(number, *params)
    gamma = np.sqrt(alpha**2 - beta**2)
    u, step = np.linspace(-30, 30, 30_001, retstep=True)
    z = delta / gamma * np.exp(u)
    density = sum(
        p * np.exp(lam * u) / (2 * kve(lam, delta * gamma))
        for lam, p in twin.components(number, delta, gamma)
    )
    log_weight = np.log(step * density) - 2 * delta * gamma * np.sinh(u / 2) ** 2
    for p in (1e-5, 1e-40, 1e-300):
        for sign, x in ((1, law.ppf(p)), (-1, law.isf(p))):
            tail = logsumexp(log_weight + log_ndtr(sign * (x - mu - beta * z) / np.sqrt(z)))
            assert tail == pytest.approx(np.log(p), abs=1e-10)


def test_logs_and_hazard_go_on_where_the_tails_underflow():
    law, x = NWIG(3, 2, 0.5, 1, 0), np.array([1e12, 1e100, 1e300])
    np.testing.assert_allclose(law.hazard(x), 1.5, rtol=1e-10)
    np.testing.assert_allclose([law.logsf(x), law.logcdf(-x)], [-1.5 * x, -2.5 * x], rtol=1e-10)


def test_quantiles_between_two_distant_modes():
    """With ω = 1e-17 the mass in t = asinh(x/δ) lies in two heaps, and the median in the gap."""
    law, p = NWIG(5, 1e-8, 0, 1e-9, 0), np.array([0.4, 0.5 - 1e-9, 0.5])
    np.testing.assert_allclose([law.cdf(law.ppf(p)), law.sf(law.isf(p))], [p, p], rtol=1e-12)


def test_nig_agrees_with_scipy():
    alpha, beta, delta, mu = PARAMS[0]
    ours, theirs, x = (
        NIG(*PARAMS[0]),
        stats.norminvgauss(alpha * delta, beta * delta, mu, delta),
        [-5, -1, 0.4, 3],
    )
    np.testing.assert_allclose(ours.pdf(x), theirs.pdf(x), rtol=1e-13)
    np.testing.assert_allclose(ours.cdf(x), theirs.cdf(x), atol=1e-8)
    np.testing.assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), rtol=1e-13)


@each_model
@pytest.mark.parametrize("params", [(1e-3, 4e-4, 1e-4, 0), PARAMS[1], (3e3, 1e3, 2e3, 5)])
def test_stats_keep_their_digits(number, params):
    with mp.workdps(60):
        alpha, beta, delta, mu = map(mp.mpf, params)
        gamma = mp.sqrt(alpha**2 - beta**2)

        def log_mgf(s):
            tilted = mp.sqrt(alpha**2 - (beta + s) ** 2)
            return mu * s + mp.log(
                sum(
                    p
                    * (gamma / tilted) ** lam
                    * mp.besselk(lam, delta * tilted)
                    / mp.besselk(lam, delta * gamma)
                    for lam, p in twin.components(number, delta, gamma)
                )
            )

        _, k1, k2, k3, k4 = mp.diffs(log_mgf, 0, 4)
        expected = [float(value) for value in (k1, k2, k3 / k2**1.5, k4 / k2**2)]
    np.testing.assert_allclose(mixture(number, *params).stats("mvsk"), expected, rtol=1e-10)


def test_high_moments_of_a_symmetric_nig():
    z3 = GIG(-0.5, 1.5, 2).moment(3)
    assert NIG(2, 0, 1.5, 0).moment(6) == pytest.approx(15 * z3, rel=1e-9)


@pytest.mark.parametrize("lam", [-3.2, 0, 0.5, 12])
def test_gig_agrees_with_scipy(lam):
    ours, theirs = GIG(lam, 1.5, 0.8), stats.geninvgauss(lam, 1.2, scale=1.5 / 0.8)
    z = ours.ppf([0.01, 0.5, 0.9])
    np.testing.assert_allclose(ours.pdf(z), theirs.pdf(z), rtol=1e-12)
    np.testing.assert_allclose(theirs.cdf(z), [0.01, 0.5, 0.9], rtol=1e-7)
    np.testing.assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), rtol=1e-9)


@pytest.mark.parametrize("lam", [0.4, 29, 31, 1e6])
def test_gig_tends_to_the_gamma_and_its_inverse(lam):
    p = np.array([1e-12, 0.2, 0.99])
    gamma = stats.gamma(lam, scale=2 / 9)
    np.testing.assert_allclose(GIG(lam, 1e-60, 3).ppf(p), gamma.ppf(p), rtol=1e-9)
    np.testing.assert_allclose(GIG(lam, 1e-60, 3).stats("mvsk"), gamma.stats("mvsk"), rtol=1e-7)
    np.testing.assert_allclose(GIG(-lam, 3, 1e-60).isf(p), 1 / gamma.ppf(p), rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: NIG(1, [0, -1], 1, 0), "strictly between -alpha and alpha, not -1"),
        (lambda: NWIG(7, 1, 0, 1, 0), "from 1 to 6"),
        (lambda: NWIG(1, 1, 0, 0, 0), "delta must be a positive"),
        (lambda: GIG(1, 1e-100, 1e-100), r"delta\*gamma must be between"),
    ],
)
def test_bad_parameters_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
