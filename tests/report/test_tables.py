import csv
import math
import re
import subprocess
import sys

import pytest

import simbench
from simbench.report.latex import as_latex
from simbench.report.layout import Layout
from simbench.report.sheet import rounded
from simbench.report.tables import result_sheets
from simbench.report.terminal import results_text


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (0.123456, 0.0042, "0.123 (0.004)"),
        (0.123456, 0.00123, "0.1235 (0.0012)"),
        (0.123456, 0.00996, "0.123 (0.010)"),
        (-0.0001, 0.005, "0.000 (0.005)"),
        (12345.6, 432, "12300 (400)"),
        (1.23456e-9, 4e-12, "1.235e-09 (4e-12)"),
        (-3.21e40, 1.5e39, "-3.21e+40 (1.5e+39)"),
        (1.0, 0.0, "1 (0)"),
        (0.123456, math.nan, "0.123"),
        (math.inf, math.nan, "inf"),
        (math.nan, math.nan, "-"),
    ],
)
def test_digits_follow_the_mcse(value, mcse, text):
    assert str(rounded(value, mcse)) == text


def test_a_cell_with_fits_at_a_bound_is_flagged_and_gets_medians(row):
    measured = {"bias": (5, 0.5), "median_bias": (0.1, 0.05), "mad": (0.3, 0.05)}
    rows = [row(90, 7, 3, {"n": 10}, **measured), row(100, 0, 0, {"n": 20}, **measured)]
    (sheet,) = result_sheets(rows, Layout(("bias",), ("parameter",), ("n",), (), [("n",)], False, ()))
    assert {line.labels[-1]: [str(entry) for entry in line.entries] for line in sheet.lines} == {
        "Bias": ["5.0 (0.5) †", "5.0 (0.5)"],
        "Median bias": ["0.10 (0.05)"] * 2,
        "MAD": ["0.30 (0.05)"] * 2,
        "Boundary": ["7", "0"],
        "Failed": ["3", "0"],
    }
    assert any(note.startswith("† Includes fits with status boundary") for note in sheet.notes)


def test_decimal_points_line_up(row):
    rows = [row(bias=(-12.3456, 0.004), mse=(1234.5, 0.2), mae=(0.5, 0.00001))]
    layout = Layout(("bias", "mse", "mae"), ("parameter",), ("estimator",), (), [], False, ())
    body = results_text(rows, layout, []).splitlines()[3:6]
    assert len({line.index(".") for line in body}) == len({line.index("(") for line in body}) == 1
    tex = as_latex(next(result_sheets(rows, layout)))
    assert "r@{}l" in tex and "$-12$&$.346$&" in tex and "$1234$&$.50$&" in tex


def test_the_default_table_has_the_summarys_values_with_n_across(run):
    study = run()
    lines = study.table().splitlines()
    assert " ".join(lines[1].split()) == "parameter measure n = 10 n = 40"
    expected = [str(rounded(row["bias"], row["bias_mcse"])) for row in study.summary().to_pylist()]
    assert " ".join(lines[3].split()) == " ".join(["mu Bias", *expected])
    assert study.table() in repr(study)
    assert expected[0].split()[0].lstrip("-") in re.sub("<[^>]*>", "", study._repr_html_())


def test_the_user_picks_measures_and_directions(run):
    study = run(estimators=[{"name": "a"}, {"name": "b"}])
    lines = study.table("coverage,rmse", down=["n"], across="estimator").splitlines()
    assert lines[1].split() == ["n", "measure", "a", "b"]
    assert [line[4:12].strip() for line in lines[3:7]] == ["Coverage", "RMSE"] * 2


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"measures": "bais"}, "Did you mean 'bias'"),
        ({"down": "m"}, "Unknown key 'm' in --down"),
        ({"down": "n", "across": ["n"]}, "both down and across"),
        ({"measures": ""}, "at least one"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_written(run, choice, message):
    study = run()
    with pytest.raises(simbench.InputError, match=message):
        study.report(**choice)
    assert not (study.path / "summary.csv").exists()


def test_a_large_sweep_is_folded_and_cut_in_the_terminal_but_whole_on_disk(run, monkeypatch, no_figures):
    monkeypatch.setenv("COLUMNS", "80")
    sweep = {"n": list(range(10, 20)), "a": list(range(6)), "b": list(range(5))}
    study = run(sweep=sweep, replicates=3)
    lines = study.table().splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) < 260
    assert "of 30 tables are shown" in study.table()
    study.report()
    with (study.path / "tables/results.csv").open() as file:
        assert sum(line["measure"] == "Bias" for line in csv.DictReader(file)) == 30


def test_a_parameter_without_truth_shows_its_mean(run):
    study = run(estimators=[{"name": "e", "model": lambda data: {"mu": data.mean(), "top": data.max()}}])
    assert ["top", "Mean"] in [line.split()[:2] for line in study.table().splitlines()]


def test_a_partial_study_says_so_everywhere(run, no_figures):
    study = run({"shard": "1/2"})
    page = study.report().read_text()
    for text in (
        study.table(),
        study._repr_html_(),
        page,
        (study.path / "tables/results-mean.tex").read_text(),
    ):
        assert "partial" in text


def test_reading_a_study_loads_no_models_and_its_table_no_matplotlib(run):
    code = (
        "import simbench, sys; study = simbench.load(sys.argv[1]); study.table();"
        "assert 'matplotlib' not in sys.modules; study.report();"
        "assert not {'numba', 'simbench.models'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, run().path], check=True)


def test_a_very_long_table_continues_in_further_files(run, monkeypatch, no_figures):
    monkeypatch.setattr("simbench.report.tables._MOST_ROWS", 8)
    study = run(sweep={"n": list(range(10, 30))}, replicates=3)
    assert "continues in tables/results-3.csv" in study.report().read_text()
    sizes = []
    for name in ("results", "results-2", "results-3"):
        with (study.path / f"tables/{name}.csv").open() as file:
            sizes += [int(line["n"]) for line in csv.DictReader(file) if line["measure"] == "Bias"]
    assert sizes == list(range(10, 30))
