"""Programs and pickles from each release keep working. A release's folder holds what it produced itself."""

import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import simbench

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, name):
    return json.loads((release / name).read_text(encoding="utf-8"))


@each_release
def test_a_program_gives_the_same_numbers(release, tmp_path):
    done = subprocess.run(
        [sys.executable, release / "program.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    expected = recorded(release, "numbers.json")
    assert json.loads(done.stdout) == {name: pytest.approx(v, rel=1e-7) for name, v in expected.items()}


@each_release
def test_every_module_offers_the_names_that_it_defined(release):
    modules = recorded(release, "names.json")
    assert len(modules) > 150
    lost = [
        f"{module}.{name}"
        for module, names in modules.items()
        for offered in [import_module(module)]
        for name in names.split()
        if not hasattr(offered, name)
    ]
    assert lost == []


@each_release
def test_pickled_fits_load_and_work(release):
    sample, line = pickle.loads((release / "fits.pickle").read_bytes())
    numbers = recorded(release, "numbers.json")
    assert isinstance(sample, simbench.Fit) and "Generalized half-t" in sample.summary()
    assert list(sample.to_dict()["params"].values()) == numbers["fit"][:3]
    assert line.predict({"crsp": [0.05]}).upper == pytest.approx(numbers["regression"][-1:])
    assert len(line.plot().axes) == 3


def test_former_paths_work_in_every_form_of_import():
    code = """
import simbench.study.runner, simbench.models
from simbench.study import parts, store
from simbench.study.generators import *
from simbench.study.scenario import *
from simbench.study.run import runner
assert simbench.study.runner is runner and simbench.models.result.Fit is simbench.Fit
assert parts.PartWriter and store.Store and Block and UserGenerator and Scenario
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with pytest.raises(ModuleNotFoundError):
        import_module("simbench.study.nothing")


def test_a_grid_still_offers_its_cells():
    import pyarrow as pa
    from simbench.data.cells import Grid

    grid = Grid("file", pa.array([["a", " b"], [], ["1"]]), ",")
    assert (grid.cells.to_pylist(), list(grid.offsets), list(grid.typed)) == (
        ["a", "b", "1"],
        [0, 2, 2, 3],
        [False] * 3,
    )
