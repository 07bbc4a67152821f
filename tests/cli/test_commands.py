import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import simbench
from simbench.cli.arguments import assignments
from simbench.models.registry import MODEL_NAMES
from simbench.text import seconds_in
from tests.support import command

USER_FILES = Path(__file__).parents[1] / "data" / "files"
MARIETTA = ["martin_marietta", "--mean", "marietta ~ crsp", "--scale", "~ crsp"]


def succeed(*arguments, **keywords):
    done = command(*arguments, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_from_a_new_scenario_to_a_replay(tmp_path):
    succeed("new", "first", cwd=tmp_path)
    assert command("new", "first", cwd=tmp_path).returncode == 2
    checked = succeed("check", "first.toml", cwd=tmp_path)
    assert "9 cells" in checked and "disk" in checked and not (tmp_path / "results").exists()
    table = succeed("run", "first.toml", "--replicates", 30, cwd=tmp_path)
    assert "MSE" in table and "shape estimated" in table

    folder = tmp_path / "results" / "first"
    assert (folder / "report.html").is_file() and len(pd.read_csv(folder / "summary.csv")) == 45
    assert "first: complete" in succeed("status", folder)
    replayed = succeed("replay", folder, "--cell", "n=50,s=1.5", "--replicate", 17)
    assert replayed.count("matches the stored rows") == 2 and "Newton decrement" in replayed
    (saved,) = (folder / "replay").iterdir()
    refit = simbench.fit("gn", pd.read_csv(saved, engine="pyarrow").y, fixed={"s": 1.5})
    stored = pd.read_parquet(folder / "replicates").query("n == 50 and s == 1.5 and replicate == 17")
    assert (
        refit.params["mu"] == stored.query("estimator == 'shape known' and parameter == 'mu'").estimate.item()
    )


def test_list_shows_everything():
    listed = succeed("list")
    assert all(word in listed for word in [*MODEL_NAMES, "as_printed", "gn-known-shape", "bladder_cancer"])


def test_fit_ranks_models_and_saves_them(tmp_path):
    models = "normal-regression,huber-regression,gn-regression,laplace-regression"
    ranking = succeed("fit", *MARIETTA, "--model", models, "--out", tmp_path).partition("Ranked by AIC")[2]
    assert [line.split("-")[0] for line in ranking.splitlines()[4:]] == ["laplace", "gn", "normal", "huber"]
    assert [fit["model"] for fit in json.loads((tmp_path / "fit.json").read_text())] == models.split(",")
    assert (tmp_path / "fit.png").is_file()


def test_fix_reaches_the_models_that_have_the_parameter():
    fits = json.loads(
        succeed("fit", *MARIETTA, "--model", "gn-regression,normal-regression", "--fix", "s=2", "--json")
    )
    assert fits[0]["criteria"] == pytest.approx(fits[1]["criteria"])
    assert fits[0]["se"]["s"] is None and fits[0]["terms"]["gamma1"] == "crsp"


def test_prices_on_standard_input():
    with next(USER_FILES.rglob("notes-under-header.csv")).open("rb") as file:
        done = command("fit", "-", "--model", "normal", "--column", "close", "--prices", "--json", stdin=file)
    (fit,) = json.loads(done.stdout)
    assert fit["n"] == 59 and fit["params"] == pytest.approx({"mu": -0.43419166, "sigma": 1.10998267})
    assert "missing" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "gn-known-shap"], "Did you mean 'gn-known-shape'"),
        (["run", "gn-known-shape", "--shard", "0/2"], "from 1 to K"),
        (["run", "gn-known-shape", "--max-time", "soon"], "duration"),
        (["run", "gn-known-shape", "--jobs", "0"], "jobs"),
        (["status", "."], "holds no study"),
        (["fit", *MARIETTA, "--model", "mv-gamma-normal"], "not a regression"),
        (["fit", *MARIETTA, "--model", "gn-regression", "--fix", "shape=2"], "Unknown parameter 'shape'"),
        (["fit", "martin_marietta", "--model", "ght", "--column", "crsp"], "ow 2"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(tmp_path, arguments, message):
    done = command(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    code = (
        "import sys, simbench.cli.main; print({'numpy', 'numba', 'pyarrow', 'pydantic'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_flag_values():
    parsed = assignments(["n=50, beta=[1, 2.5],link=log-sigma", "order=inf"], "--cell")
    assert parsed == {"n": 50, "beta": [1, 2.5], "link": "log-sigma", "order": float("inf")}
    assert [seconds_in(text) for text in ("8h", "1h30m", "2.5", "90min")] == [28800, 5400, 2.5, 5400]
