import numpy as np
import pytest
from scipy import stats

import simbench
from simbench import InputError, risk
from simbench.risk.backtests import acerbi_szekely
from simbench.risk.volatility import filter_rows


def said(results):
    return " ".join(" ".join(risk.notes(results)).split())


def test_the_filtered_nig_holds_up_on_the_sp500(sp500):
    (result,) = risk.assess(sp500, "nig", 0.01, window=1000, filter="gjr")
    found = result.risk[0.01]
    assert found.tested == 4030 and found.quantile_loss <= 0.0330
    assert min(found.kupiec_p, found.independence_p, found.z2_p) > 0.05
    assert found.traffic_light == "green" and sum(result.filter.windows.values()) == 4030
    assert [each.label for each in risk.ranked([result])] == ["nig", "filtered historical", "historical"]
    assert "--filter" not in said([result])


def test_without_a_filter_it_fails_and_one_is_recommended(sp500):
    (result,) = risk.assess(sp500, "nig", 0.01, window=1000)
    found = result.risk[0.01]
    assert (found.violations, round(found.quantile_loss, 4)) == (56, 0.0521)
    assert max(found.kupiec_p, found.independence_p, found.z2_p) < 0.05 and found.traffic_light == "yellow"
    assert found.violations_250 == np.sum(sp500[-250:] < result.var[-250:, 0])
    assert "Add --filter gjr" in said([result])
    assert "--filter" not in said(risk.assess(np.random.default_rng(0).permutation(sp500), "nig"))


@pytest.mark.parametrize("name", [None, "garch", "gjr"])
def test_later_returns_change_no_earlier_forecast(sp500, name):
    y, models = sp500.to_numpy()[:330], ["nig", "normal", "nwig", "historical"]
    changed = np.r_[y[:315], 5 - 8 * y[315:], y[:9]]
    before, after = ({r.label: r for r in risk.assess(v, models, 0.05, 300, name)} for v in (y, changed))
    for label, result in before.items():
        for old, new in ((result.var, after[label].var), (result.es, after[label].es)):
            np.testing.assert_array_equal(old[:316], new[:316])
            assert np.isfinite(old[300:]).all() and old[-1] != new[329]


def test_each_forecast_is_a_refit_of_filter_and_model(sp500, monkeypatch):
    monkeypatch.setattr("simbench.risk.forecasts._VALUES_AT_ONCE", 5000)
    y = sp500.to_numpy()[:530]
    (result,) = risk.assess(y, "nig", 0.013, 500, "gjr")
    for t in (500, 509, 510, 529, 530):
        fits, sigma, z = filter_rows("gjr", y[None, t - 500 : t])
        law, m, s = simbench.fit("nig", z[0]).distribution(), fits.estimate[0, 0], sigma[0, -1]
        past, lowest = np.sort(y[t - 500 : t]), np.sort(m + s * z[0])
        expected = [
            (m + s * law.ppf(0.013), m + s * law.expected_shortfall(0.013)),
            *((values[6], (values[:6].sum() + values[6] / 2) / 6.5) for values in (past, lowest)),
        ]
        for each, pair in zip([result, *result.baselines], expected, strict=True):
            var, es = np.r_[each.var[:, 0], each.risk[0.013].var], np.r_[each.es[:, 0], each.risk[0.013].es]
            assert (var[t], es[t]) == pytest.approx(pair, rel=1e-10)
    assert np.isnan(result.risk[0.013].var_se)


def test_in_sample_the_var_follows_the_volatility(sp500):
    (result,) = risk.assess(sp500[:800], "gn", 0.05, filter="garch")
    path = result.filter.params["m"] + result.filter.sigma * result.fit.distribution().ppf(0.05)
    np.testing.assert_allclose(np.r_[result.var[:, 0], result.risk[0.05].var], path, rtol=1e-12)
    np.testing.assert_array_equal(result.returns.y, sp500[:800])


def test_behind_a_filter_the_unit_does_not_matter_even_to_the_mixtures(sp500):
    percent, fractions = (risk.assess(sp500[:500] / by, "nwig3", filter="gjr")[0] for by in (1, 100))
    np.testing.assert_allclose(percent.es, 100 * fractions.es, rtol=1e-6)
    assert not any("unit" in note for note in percent.notes)


def test_historical_simulation_takes_the_stated_order_statistic():
    y = np.random.default_rng(0).permutation(100) - 50.0
    (result,) = risk.assess(y, "historical", [0.001, 0.07])  # 100·0.07 rounds to above 7
    assert [(each.var, each.es) for each in result.risk.values()] == [(-50, -50), (-44, -47)]
    assert "cannot see beyond the worst of 100" in said([result])
    assert risk.summary([result]).count("\nhistorical") == 5 and list(risk.figures([result])) == [
        "violations"
    ]


def test_windows_without_a_filter_are_counted(sp500):
    y = np.r_[sp500[:60], np.zeros(40), sp500[60:90]]
    (result,) = risk.assess(y, "normal", 0.05, 30, "garch")
    assert result.filter.windows["failed"] == result.windows["failed"] == 11
    assert result.risk[0.05].tested == result.windows["ok"] + result.windows["boundary"]
    assert "gave no fit" in said([result]) and "poorly estimated from 30" in said([result])


def test_the_text_is_ranked_by_fz0_and_the_list_by_aic(sp500):
    results = risk.assess(sp500[1500:2500], ["normal", "nig", "gn"], [0.01, 0.05], window=400)
    aic = [result.fit.criteria["aic"] for result in results]
    everything, blocks = [*results, *results[0].baselines], risk.summary(results).split("\n\n")
    orders = []
    for block, levels in ((blocks[1], [0.01, 0.05]), (blocks[4], [0.01]), (blocks[7], [0.05])):
        expected = sorted(everything, key=lambda r: sum(r.risk[level].fz0_loss for level in levels))
        orders.append([line.split()[0] for line in block.splitlines()[2:]])
        assert orders[-1] == [result.label for result in expected]
    assert aic == sorted(aic) and orders[0][:3] != [result.label for result in results]


def test_a_model_gains_nothing_by_missing_the_worst_period(sp500):
    results = risk.assess(sp500[2000:2500], ["nig", "normal"], 0.01, window=250)
    assert risk.ranked(results)[0].label == "nig"
    results[1].var[300:] = np.where(sp500.to_numpy()[2300:2500, None] < -3, np.nan, results[1].var[300:])
    own = [np.nanmean(risk.fz0_losses(r.returns.y, r.var[:, 0], r.es[:, 0], 0.01)) for r in results]
    shared = ~np.isnan(results[1].var[:, 0])
    fair = risk.fz0_losses(results[0].returns.y, results[0].var[:, 0], results[0].es[:, 0], 0.01)[shared]
    assert own[1] < own[0] and f"{fair.mean():.4f}" in risk.summary(results).split("\nnig")[1]


def test_fz0_is_least_at_the_true_pair():
    y, var = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000), stats.norm.ppf(0.05)
    es = -stats.norm.pdf(var) / 0.05
    least = risk.fz0_losses(y, var, es, 0.05).mean()
    assert least == pytest.approx(np.log(-es), abs=1e-4)
    for a, b in ((1.03, 1), (0.97, 1), (1, 1.03), (1, 0.97)):
        assert risk.fz0_losses(y, a * var, b * es, 0.05).mean() > least
    assert np.isnan(risk.fz0_losses([1, 1], 0, [0, -np.inf], 0.05)).all()


def test_the_p_value_of_z2_is_that_of_simulating_every_period(sp500):
    (result,) = risk.assess(sp500[:700], "normal", 0.05, 300, "garch")
    y, var, es = sp500.to_numpy()[300:700], result.var[300:, 0], result.es[300:, 0]
    q = stats.norm.ppf(0.05)
    sd = (var - es) / (q + stats.norm.pdf(q) / 0.05)
    paths = np.vstack([y, var + sd * (np.random.default_rng(1).normal(size=(10_000, 400)) - q)])
    observed, *null = 1 - np.mean(paths * (paths < var) / es, axis=1) / 0.05
    assert result.risk[0.05].z2_statistic == pytest.approx(observed)
    assert result.risk[0.05].z2_p == pytest.approx(np.mean(null <= observed), abs=0.02)


def test_z2_rejects_as_often_as_it_should_and_sees_deep_violations():
    rng, law, ones = np.random.default_rng(0), stats.t(3), np.ones(1000)
    tail = law.ppf(0.025 * (np.arange(20_000) + 0.5) / 20_000)
    var, es = law.ppf(0.025), law.expect(ub=law.ppf(0.025), conditional=True)
    paths = law.rvs((8000, 1000), rng)
    paths = paths[np.argsort(np.sum(paths * (paths < var), axis=1))]
    for rank, error in ((80, 0.004), (400, 0.008), (4000, 0.02)):
        found = acerbi_szekely(paths[rank], var * ones, es * ones, 0.025, tail / es)
        assert found.pvalue == pytest.approx(rank / 8000, abs=error)
    deeper = np.where(paths[4000] < var, 2 * paths[4000], paths[4000])
    assert acerbi_szekely(deeper, var * ones, es * ones, 0.025, tail / es).pvalue < 0.002


def test_the_traffic_light_has_the_basel_zones():
    zones = [risk.traffic_light(violations, 250, 0.01) for violations in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert risk.traffic_light(0, 20, 0.001) == "green"


def test_an_es_that_is_no_loss_is_not_scored(sp500):
    results = risk.assess(sp500[:300] + 30, "normal", 0.05, 250)
    assert results[0].to_dict()["risk"]["0.05"]["fz0_loss"] is None and "no FZ0 or Z2" in said(results)


def test_heavy_tails_are_not_taken_for_a_spike():
    y = stats.t.ppf((np.arange(500) + 0.5) / 500, 2)
    first, _ = risk.assess(y, ["normal", "nwig"], 0.05, options={"indices": [-2.5, -2.5]})
    assert (first.label, first.fit.status) == ("nwig", "boundary")


def test_a_model_may_be_any_object_that_the_registry_knows(sp500, monkeypatch):
    own, normal = object(), risk.assessment.get_model("normal")
    monkeypatch.setattr("simbench.risk.assessment.get_model", {own: normal}.__getitem__)
    for models in (own, [own, own]):
        assert [result.label for result in risk.assess(sp500[:300], models, filter="gjr")] == ["normal"]


def test_figures_have_dates_paths_and_the_loss_tail(sp500):
    results = risk.assess(sp500[:600], "nig", 0.05, 500, "gjr")
    figures, result = risk.figures(results), results[0]
    lines = {line.get_label(): line for line in figures["violations"].axes[0].lines}
    np.testing.assert_array_equal(lines["Return"].get_xdata(), sp500.index[500:600])
    for name, values in (("Return", sp500[:600]), ("VaR", result.var[:, 0]), ("ES", result.es[:, 0])):
        np.testing.assert_array_equal(lines[name].get_ydata(), values[500:])
    assert len(lines["Violation"].get_xdata()) == result.risk[0.05].violations > 0
    tail = figures["densities"].axes[-1]
    assert tail.get_yscale() == "log" and tail.lines[0].get_xdata()[0] == result.filter.z.min()
    assert "out of order" in said(risk.assess(sp500[:300][::-1], "normal"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: risk.assess(y, filter="egarch"), "filter 'egarch'"),
        (lambda y: risk.assess(y, "normal", window=10, filter="gjr"), "at least 20"),
        (lambda y: risk.assess(y[:10], filter="gjr"), "a filter needs at least 20"),
        (lambda y: risk.assess(0 * y + 0.1, filter="gjr"), "constant"),
        (lambda y: risk.assess(y, "normal", options={"indices": [0.5, 1.5]}), "option 'indices'"),
        (lambda y: risk.ranked(risk.assess(y, "normal"), 0.2), "levels"),
        (lambda y: risk.fz0_losses(y, y[1:], -1, 0.01), "shape"),
    ],
)
def test_bad_input_names_its_cause(sp500, call, cause):
    with pytest.raises(InputError, match=cause):
        call(sp500.to_numpy()[:100])
