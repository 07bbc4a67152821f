import csv

import numpy as np
import pytest
from scipy import stats

from simbench.report.layout import choose_layout
from simbench.report.ranks.ordering import (
    Means,
    batch_totals,
    partial_ranks,
    perturbations,
    ranks_of_sums,
    tied_ranks,
)
from simbench.report.ranks.sheets import ranking

pytestmark = pytest.mark.filterwarnings("error")


def ranks(losses, seed=0, **kind):
    totals = np.column_stack([batch_totals(own) for own in losses])
    return partial_ranks(Means.of(totals, batch_totals(np.ones(len(losses[0])))), perturbations(seed), **kind)


def ranked(study, **choices):
    return ranking(study.store, study.rows, choose_layout(study.store.scenario, study.rows, **choices))


def lines(sheet, part="rank"):
    return {line.labels: [getattr(entry, part) for entry in line.entries] for line in sheet.lines}


def test_ranks_differ_only_between_estimators_that_differ():
    rng = np.random.default_rng(1)
    values = rng.normal(size=(300, 6))
    margins = rng.exponential(0.4, (300, 6, 6))
    differ = np.abs(values[:, :, None] - values[:, None, :]) > margins + margins.transpose(0, 2, 1)
    found = tied_ranks(values, differ)
    assert differ[found[:, :, None] != found[:, None, :]].all()
    assert (found.sum(axis=1) == 21).all()
    assert (tied_ranks(values, np.ones_like(differ)) == stats.rankdata(values, axis=1)).all()
    chain = np.array([[[0, 0, 1, 1], [0, 0, 0, 1], [1, 0, 0, 1], [1, 1, 1, 0]]], bool)
    assert tied_ranks(np.array([[1.0, 2, 3, 9]]), chain).tolist() == [[2, 2, 2, 4]]


def test_two_estimators_are_separated_when_the_paired_t_test_rejects():
    rng, separated = np.random.default_rng(2), []
    for _ in range(100):
        shared = rng.normal(0, 50, 40)  # an unpaired test would never reject
        a, b = shared + rng.normal(size=40), shared + rng.normal(0.4, 1, 40)
        separated.append(ranks([a, b])[0, 0] != 1.5)
        assert separated[-1] == (stats.ttest_rel(a, b).pvalue < 0.05)
    assert 20 < sum(separated) < 80


def test_equally_good_estimators_are_seldom_separated_in_a_cell_or_overall():
    rng, by_mse, overall = np.random.default_rng(3), [], []
    for _ in range(100):
        sums = 0
        for cell in range(8):
            errors = rng.normal(size=500) + rng.normal(size=(2, 500))
            own = ranks(errors**2, cell, as_ratios=True)
            by_mse.append(own[0, 0] != 1.5)
            sums = sums + own + ranks(np.abs(errors), cell, as_ratios=True) + ranks(errors, cell, signed=True)
        overall.append(ranks_of_sums(sums)[0] != 1.5)
    assert np.mean(by_mse) == pytest.approx(0.05, abs=3 * (0.05 * 0.95 / 800) ** 0.5)
    assert np.mean(overall) <= 0.05


def test_opposite_biases_of_one_size_are_seldom_separated():
    rng = np.random.default_rng(4)
    errors = rng.normal(size=(400, 100))
    separated = [ranks([own + 0.01, own - 0.01], signed=True)[0, 0] != 1.5 for own in errors]
    assert np.mean(separated) < 0.05 + 3 * (0.05 * 0.95 / 400) ** 0.5


def test_one_wild_estimate_ranks_last_and_ties_no_one():
    errors = np.random.default_rng(5).normal(size=1000)
    wild = np.r_[1e6, errors[1:]]
    assert ranks([errors**2, wild**2, (1.2 * errors) ** 2], as_ratios=True)[0].tolist() == [1, 3, 2]


RIVALS = [
    {"name": "first", "model": lambda x: {"mu": x[0] + 0.5}},
    {"name": "mean", "model": lambda x: {"mu": x.mean()}},
    {"name": "again", "model": lambda x: {"mu": x[::-1].sum() / len(x) + 1e-11}},
    {"name": "other", "model": lambda x: {"top": x.max()}},
]


def test_a_report_ranks_in_each_cell_and_overall(run, no_figures):
    study = run(estimators=RIVALS, replicates=300)
    assert "Not ranked, for want of a parameter and measure in common: other." in study.report().read_text()
    with (study.path / "tables/ranks.csv").open() as file:
        table = list(csv.DictReader(file))
    assert [line["n"] for line in table] == ["10", "40", "Overall"]
    assert [[line[f"{name} rank"] for name in ("first", "mean", "again")] for line in table] == [
        ["3", "1.5", "1.5"]
    ] * 3
    assert [float(line["first"]) for line in table] == [9, 9, 18]
    shown = lines(ranked(study).partial[0], "value")["10", "mu", "MSE"]
    assert [*map(float, shown)] == pytest.approx(study.summary()["mse"].to_pylist()[:3], abs=5e-4)
    by_spread = lines(ranked(study, measures="emp_se").partial[0])
    assert by_spread["10", "mu", "Empirical SE"] == ["3", "1.5", "1.5"]


def giving_up(limit):
    def estimate(x):
        if abs(x.mean() - 1) > limit:
            raise ValueError("too far")
        return {"mu": x.mean()}

    return estimate


def test_failing_on_the_hard_samples_gains_nothing(run):
    estimators = [
        {"name": "mean"},
        {"name": "picky", "model": giving_up(0.4)},
        {"name": "worse", "model": giving_up(0.17)},
    ]
    study = run(estimators=estimators, replicates=300, sweep={"n": [10]})
    honest, picky, worse = study.summary().to_pylist()
    assert worse["mse"] < picky["mse"] < honest["mse"]
    result = ranked(study)
    (sheet,) = result.partial
    assert lines(sheet)["mu", "MSE"] == ["1.5", "1.5", "3"]
    assert lines(sheet, "value")["all", "Failed"] == ["0", str(picky["n_failed"]), str(worse["n_failed"])]
    assert lines(sheet, "value")["all", "Replicates compared"][0] == str(picky["n_ok"])
    assert lines(result.overall)["all",] == ["1", "2", "3"]
    assert lines(result.overall, "marks")["all",] == ["", "‡", "‡"]
    assert any(note.startswith("‡") for note in result.overall.notes)


def test_a_shard_is_ranked_on_what_it_holds(run):
    study = run({"shard": "2/3"}, estimators=RIVALS[:2], replicates=600)
    assert all(own == ["2", "1"] for own in lines(ranked(study).overall).values())
