from dataclasses import replace

import numpy as np
import pytest

from simbench import InputError
from simbench.inference.measures import measure
from simbench.report.comparison import agrees, verdict
from simbench.study.scenario.bundled import bundled_scenarios
from simbench.study.scenario.loading import load_scenario
from simbench.study.scenario.published import Printed, PublishedRow, read_published


def read(text):
    scenario = replace(load_scenario("gn-known-shape"), published=text)
    return scenario, read_published(scenario)


def printed(replicates=1000, **texts):
    return PublishedRow({name: Printed.parse(text) for name, text in texts.items()}, replicates)


@pytest.mark.parametrize(
    "text",
    [
        "table,s,n,parameter,bias,coverage\n1,3,50,beta0,-0.0120,0.945\n",
        "\ufeffS;N;Parameter;Bias;Coverage;;\r\n3,0;50;beta0;−0,0120;94,5%;;\r\n;;;;;;\r\n",
        'sep=,\ns, n, parameter, bias, coverage, mse\n3.0, 50.0, beta0, "-1.20E-2", .945, NA\n9,50,a,1',
        "s\tn\tparameter\tbias\tcoverage\treplicates\n3\t50\tbeta0\t-0.0120\t0.945\t1,000\n",
    ],
)
def test_spreadsheets_spellings_read_alike(text):
    scenario, published = read(text)
    (cell,) = (cell for cell in scenario.cells if cell.keys == {"n": 50, "s": 3})
    found = published.find(cell.id, "ML", "beta0")
    assert len(published.rows) == 1
    assert found.replicates == 1000
    numbers = {name: (each.value, each.rounding) for name, each in found.values.items()}
    assert numbers == {"bias": (-0.012, 5e-5), "coverage": (0.945, 5e-4)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no rows"),
        ("s,n,bias\n3,50,1", "no column for 'parameter'"),
        ("s,n,parameter,bais\n3,50,a,1", "no column for a measure"),
        ("s,n,parameter,bias,Bias\n3,50,a,1,1", "two columns called 'bias'"),
        ("s,n,parameter,bias\n3,50,a,0.1*", r"'0.1\*' in line 2, column 'bias'"),
        ("s,n,parameter,bias\n3,50,a,1e999", "where a number belongs"),
        ("s,n,parameter,bias\n3,50,a,0,1", "more values than column names in line 2"),
        ("s,n,parameter,bias\n3,50,,1", "no parameter in line 2"),
        ("n,parameter,bias\n50,a,1", "Add a column for s"),
        ("s,n,parameter,bias\n3,50,a,1\n3,50,a,2", "twice, in lines 2 and 3"),
        ("s,n,parameter,bias,replicates\n3,50,a,1,0", "0 replicates"),
        ('s,n,parameter,bias\n3,50,"a,1', "not valid CSV"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_row_of_a_bundled_table_has_its_cell(name):
    published = read_published(load_scenario(name))
    assert published is None or len(published.rows) == published.count


def test_agreement_allows_for_both_errors_and_for_rounding(row):
    ours = row(bias=(0.0, 0.01))
    assert agrees(ours, "bias", printed(bias="0.0270"))  # 1.96·√2·0.01 = 0.0277
    assert not agrees(ours, "bias", printed(bias="0.0290"))
    assert agrees(ours, "bias", printed(bias="0.03"))
    assert agrees(ours, "bias", printed(100, bias="0.0600"))
    assert not agrees(ours, "bias", printed(bias="0.0270", bias_mcse="0.001"))
    assert agrees(row(), "bias", printed(bias="0.1")) is None


def test_one_wild_estimate_does_not_agree_with_a_small_mse(row):
    assert not agrees(row(mse=(1e6, 0.99e6)), "mse", printed(mse="0.1"))


def test_an_error_too_large_to_tell_is_no_agreement(row):
    wild = row(bias=(9.0, 9.0), mad=(0.18, 0.03))
    assert verdict(wild, "bias", printed(100, bias="0.0076", mse="0.1231")) == "?"
    assert verdict(wild, "bias", printed(100, bias="0.0076")) == "?"
    assert agrees(wild, "bias", printed(100, bias="0.0076")) is None
    assert verdict(row(bias=(90.0, 9.0)), "bias", printed(100, bias="0.0076", mse="0.1231")) == "✗"
    assert verdict(row(mse=(0.3, 0.25)), "mse", printed(mse="0.1")) == "?"
    assert (
        verdict(row(bias=(0.02, 0.03), mad=(0.2, 0.03)), "bias", printed(100, bias="0.0076", mse="0.1231"))
        == "✓"
    )


def test_full_coverage_in_ten_replicates_decides_nothing(row):
    few = replace(row(coverage=(1.0, 0.0)), n_ok=10)
    assert verdict(few, "coverage", printed(coverage="0.950")) == "?"


@pytest.mark.parametrize("name", ["bias", "mse", "coverage"])
def test_two_runs_of_one_study_agree_19_times_in_20(row, name):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(1000):
        ours, theirs = (measure(rng.normal(size=count), np.ones(count), 0.0) for count in (1000, 500))
        texts = {each: f"{theirs[each][0]:.8f}" for each in ("bias", "mse", "coverage")}
        verdicts.append(agrees(row(**ours), name, printed(500, **texts)))
    assert np.mean(verdicts) == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 1000) ** 0.5)


def test_the_report_marks_each_value_and_counts_the_rows_it_cannot_use(run, tmp_path, no_figures):
    (tmp_path / "p.csv").write_text("n,parameter,bias\n10,mu,0.0\n40,mu,5.0\n99,mu,0.0\n")
    study = run(published=str(tmp_path / "p.csv"))
    page = study.report().read_text()
    assert "1 of 2 values agree" in page
    assert "1 of the 3 published rows are left out" in page
    (line,) = (
        line for line in (study.path / "tables/comparison.md").read_text().split("\n") if "✓ |" in line
    )
    assert line.endswith("✗ |")
