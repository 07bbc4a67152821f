import errno
import math
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow.csv
import pytest
import typer
from filelock import FileLock
from typer.testing import CliRunner

import simbench
from simbench.cli.report import report
from simbench.report.figures.selection import Selection
from simbench.report.layout import choose_layout

pytestmark = pytest.mark.filterwarnings("error")


def selection(study, **choices):
    return Selection(study.store, study.rows, choose_layout(study.store.scenario, study.rows, **choices))


def kinds(study):
    return {path.stem.split("-")[0] for path in study.path.glob("figures/*.png")}


def test_the_command_writes_every_part(run):
    study, app = run(sweep={"n": [10, 40], "k": [1, 2]}), typer.Typer()
    app.command()(report)
    result = CliRunner().invoke(app, [str(study.path), "--measures", "mse"])
    assert result.exit_code == 0
    assert result.stdout == study.table("mse") + "\n"
    assert kinds(study) == {"mse", "heatmap", "distributions", "zip"}
    for png in study.path.glob("figures/*.png"):
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert {path.suffix for path in study.path.glob("tables/results*")} == {".csv", ".md", ".tex"}
    page = (study.path / "report.html").read_text()
    assert f"simbench report {study.path} --measures=mse" in page
    assert np.__version__ in page
    options = pyarrow.csv.ConvertOptions(column_types=study.summary().schema)
    assert pyarrow.csv.read_csv(study.path / "summary.csv", convert_options=options).equals(study.summary())


def test_a_second_report_removes_its_own_stale_files_only(run):
    study = run()
    study.report("bias")
    assert "bias" in kinds(study)
    own = [study.path / "figures/mine.png", study.path / "tables/mine.tex", study.path / "notes.csv"]
    for path in own:
        path.touch()
    ledger = study.path / ".report-files"
    ledger.write_text(ledger.read_text().replace("[", '["figures/../notes.csv",'))
    study.report("mse")
    assert kinds(study) == {"mse", "distributions", "zip", "mine"}
    assert all(path.exists() for path in own)


def test_reports_at_once_leave_one_whole_report(run, no_figures):
    folder = run(sweep={"n": [10, 40], "k": [1, 2]}).path
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda key: simbench.load(folder).report(across=key), ["n", "k"] * 4))
    page, tables = (folder / "report.html").read_text(), list(folder.glob("tables/*.csv"))
    assert len(tables) == 2
    assert all(path.name in page for path in tables)
    assert not list(folder.rglob("*.tmp"))


def test_curves_show_the_summary_and_the_bound(tmp_path):
    scenario = {
        "seed": 1,
        "replicates": 30,
        "data": {"model": "normal", "mu": 0, "sigma": 2},
        "sweep": {"n": [40, 10]},
        "estimators": [{"name": "ML", "model": "normal"}],
    }
    study = simbench.run(scenario, tmp_path, 1, report=False, progress=False)
    curve, _, bound = next(selection(study, measures="mse").figures()).figure.axes[0].lines
    mse = {row["n"]: row["mse"] for row in study.summary().to_pylist() if row["parameter"] == "mu"}
    assert curve.get_xydata().tolist() == [[10, mse[10]], [40, mse[40]]]
    assert bound.get_ydata() == pytest.approx([4 / 10, 4 / 40])


def test_the_heat_map_and_the_zip_plot_show_the_summary(run):
    study = run(sweep={"n": [10, 20, 40], "k": [1, 2]}, replicates=100)
    drawn = {each.name.split()[0]: each.figure.axes[0] for each in selection(study, measures="mse").figures()}
    summary = study.summary()
    assert drawn["heatmap"].collections[0].get_array().T.ravel().tolist() == summary["mse"].to_pylist()
    covering, missing = (len(line.get_xdata()) // 3 for line in drawn["zip"].lines[:2])
    assert (covering + missing, covering / 100) == (100, summary["coverage"][0].as_py())


def test_a_large_sweep_gets_few_figures_and_says_what_is_left_out(run):
    study = run(sweep={"n": [10, 20, 40], "a": list(range(8)), "b": list(range(8))}, replicates=3)
    chosen = selection(study)
    drawn = {each.name: each.figure for each in chosen.figures()}
    assert len(drawn) < 15
    assert "Curves show 3 of 64 settings of a, b." in chosen.left_out
    steps = drawn["nested loop mse"].axes[0].patches[0].get_data().values
    assert steps.tolist() == study.summary()["mse"].to_pylist()


def fails_when_small(data):
    if len(data) < 20:
        raise ValueError("too small")
    return {"mu": (data.mean(), 0.1)}


AWKWARD = {
    "no swept keys": {"sweep": {}, "data": {"n": 10}, "replicates": 1},
    "text, boolean and infinite keys": {
        "sweep": {"flag": [True, False], "kind": ["a", "b"], "order": [2, math.inf, -math.inf]},
        "data": {"n": 10},
    },
    "cases with other keys": {"cases": [{"n": 10, "a": 1}, {"n": 20, "b": [1, 2]}], "sweep": {}},
    "no truth or errors": {"truth": {}, "estimators": [{"name": "e", "model": lambda x: {"top": x.max()}}]},
    "a cell that always fails": {
        "sweep": {"n": [40, 10], "k": [1, 2]},
        "estimators": [{"name": "mean"}, {"name": "e", "model": fails_when_small}],
    },
    "extreme estimates": {
        "sweep": {"n": [10, 40], "k": [1, 2]},
        "estimators": [
            {"name": "huge", "model": lambda x: {"mu": (x[0] * 1e300, 1e300)}},
            {"name": "exact", "model": lambda x: {"mu": (1.0, 0.0)}},
        ],
    },
}


@pytest.mark.parametrize("changes", AWKWARD.values(), ids=AWKWARD)
def test_awkward_studies_get_tables_and_figures(run, changes):
    study = run(**changes)
    failed = any(study.summary()["n_failed"].to_pylist())
    assert ("Failed" in study.table()) == failed
    assert ("Failed" in study.report().read_text()) == failed
    assert "distributions" in kinds(study)


def test_failures_are_listed_by_cause(run, no_figures):
    study = run(sweep={"n": [40, 10]}, estimators=[{"name": "e", "model": fails_when_small}])
    assert "<td>20</td><td>ValueError: too small" in study.report().read_text()


def test_an_empty_study_says_so(run):
    folder = run().path
    shutil.rmtree(folder / "replicates")
    study = simbench.load(folder)
    assert "No results" in study.table()
    assert "No results" in study.report().read_text()
    assert study.summary().num_rows == 0


def test_a_file_system_without_locks_is_explained(run, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    study = run()
    monkeypatch.setattr(FileLock, "acquire", refuse)
    with pytest.raises(simbench.InputError, match="has no file locks"):
        study.report()
