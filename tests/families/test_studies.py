"""A user's family in a study: from a file or a notebook, on every back end."""

import os
import subprocess
import sys

import numpy as np
import pytest

import simbench
from simbench.models.base import Batch
from tests.support import command, draw, estimate, run, scenario

FORMULA = """
import numpy as np
from simbench import Family

def cdf(x, scale, shape):
    return np.exp(-((x / scale) ** -shape))

frechet = Family(cdf=cdf, support=(0, np.inf), parameters={"scale": "positive", "shape": "positive"})
"""
SCENARIO = """
seed = 3
replicates = 2000
data = { model = "own.py:frechet", scale = 2.0, shape = 3.0 }
sweep = { n = [20, 400] }
estimators = [
    { name = "ML", model = "own.py:frechet" },
    { name = "known", model = "same", known = ["shape"] },
]
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("family")
    (folder / "own.py").write_text(FORMULA)
    (folder / "study.toml").write_text(SCENARIO)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def study(file):
    return run(file, file.parent / "clean")


def test_the_table_has_the_bound_and_meets_it(study):
    table = study.summary().to_pandas().query("n == 400").set_index(["estimator", "parameter"])
    bounds = {("ML", "shape"): 9 * 6 / np.pi**2 / 400, ("known", "scale"): 4 / 9 / 400}
    for key, bound in bounds.items():
        assert table.loc[key, "crlb"] == pytest.approx(bound, rel=1e-8)
        assert abs(table.loc[key, "mse"] - bound) < 3 * table.loc[key, "mse_mcse"]
    assert set(study.replicates()["status"].to_pylist()) == {"ok"}


def test_shards_and_dask_give_the_same_rows(file, study, tmp_path):
    for more in (["--shard", "1/2", "--jobs", "1"], ["--shard", "2/2", "--jobs", "2", "--backend", "dask"]):
        done = command("run", file, "--out", tmp_path, "--no-report", *more)
        assert done.returncode == 0, done.stderr
    assert simbench.load(tmp_path).replicates().equals(study.replicates())


def test_a_second_process_compiles_nothing_and_needs_no_sympy(file, study):
    program = (
        "import logging, sys, simbench\n"
        "logging.basicConfig(level='INFO')\n"
        "simbench.run('study.toml', out='again', jobs=1, replicates=5, report=False, progress=False)\n"
        "assert 'sympy' not in sys.modules\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=file.parent,
        capture_output=True,
        text=True,
        env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
    )
    assert done.returncode == 0 and "Compiling" not in done.stderr and "saved" not in done.stdout, done.stderr


def test_check_lists_the_parameters(file):
    done = command("check", file)
    assert done.returncode == 0 and "scale, shape" in done.stdout, done.stderr


def test_a_notebooks_family_is_stored_and_replayed_without_it(tmp_path):
    def made(formula):
        exec(formula, names := {})
        data = {"model": names["frechet"], "scale": 2.0, "shape": 3.0}
        return scenario(data=data, estimators=[{"name": "ML", "model": names["frechet"]}])

    rows = run(made(FORMULA), tmp_path, jobs=2).replicates().to_pandas()
    longer = run(made(FORMULA), tmp_path, replicates=50).replicates().to_pandas()
    assert longer.query("replicate < 40").reset_index(drop=True).equals(rows) and set(rows.status) == {"ok"}
    done = command("replay", tmp_path, "--cell", "n=10", "--replicate", "7")
    assert done.returncode == 0 and f"{rows.estimate[14]:.4f}"[:-1] in done.stdout, done.stdout + done.stderr
    with pytest.raises(simbench.InputError, match="the formula has changed"):
        run(made(FORMULA.replace("-shape))", "(-2 * shape)))")), tmp_path, replicates=60)


@pytest.mark.parametrize(
    "data",
    [
        {"model": "burr", "scale": 3, "c": 2, "k": 1.5},
        {"model": "gev", "mu": 0, "sigma": 1, "xi": -0.2},
        {"model": "negative-binomial", "mu": 4, "size": 2},
    ],
    ids=lambda data: data["model"],
)
def test_a_replicate_does_not_depend_on_its_batch(data):
    many, few = (draw(data | {"n": 25}, count) for count in (70, 9))
    np.testing.assert_array_equal(many.y[:9], few.y)
    together = estimate(data["model"], many)
    for r in (0, 8, 33, 69):
        alone = estimate(data["model"], Batch(many.y[[r]]))
        for ours, theirs in zip(alone.results(), together.results(), strict=True):
            np.testing.assert_array_equal(ours[0], theirs[r])
