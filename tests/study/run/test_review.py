"""Stored rows are never mixed with those of changed code, and harmless edits extend a study."""

import errno
import fcntl
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simbench
from simbench import InputError
from simbench.errors import RunError
from simbench.models.registry import get_model
from simbench.study.run import runner, worker
from simbench.study.scenario.former_fingerprint import former_fingerprint
from simbench.study.scenario.loading import load_scenario
from simbench.study.scenario.usercode import UserFunction
from simbench.study.store import manifest
from tests.support import run, scenario

FIXTURE = Path(__file__).parents[1] / "format-1"
HELPER = "def centre(data):\n    return data.mean() if data[0] < 99 else 0.0\n"
METHODS = """
from pathlib import Path
import review_helper

def shifted(data):
    return {"mu": review_helper.centre(data) + float(Path(__file__).with_name("shift.txt").read_text())}

def first(data):
    return {"mu": data[0]}
"""


@pytest.fixture
def in_process(monkeypatch):
    """Which rows stand does not depend on where the code runs, and a worker takes a second to start."""
    monkeypatch.setattr(runner, "needs_supervision", lambda *_: False)


@pytest.fixture
def own(tmp_path):
    for name, text in {"methods.py": METHODS, "review_helper.py": HELPER, "shift.txt": "0"}.items():
        (tmp_path / name).write_text(text)
    return scenario(estimators=[{"model": f"{tmp_path}/methods.py:{name}"} for name in ("shifted", "first")])


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if ".locks" not in path.parts}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("shift.txt", "0", "0.001", r"'shifted': in cell n=10, replicate 0 had mu = "),
        ("review_helper.py", "mean()", "min()", r"(?s)review_helper has changed.*'shifted'.*replicate 0"),
        ("review_helper.py", "99", "98", "'shifted': the module review_helper has changed"),
        ("methods.py", ") + float", ") - float", r"'shifted': the source file .*methods\.py has changed"),
    ],
)
def test_a_change_is_refused_or_recomputed(own, tmp_path, in_process, caplog, file, old, new, message):
    out = tmp_path / "out"
    before = run(own, out).replicates()
    stored = files(out)
    edit(tmp_path / file, old, new)
    for replicates in (40, 50):
        with pytest.raises(InputError, match=message) as refusal:
            run(own, out, replicates=replicates)
        assert "'first'" not in str(refusal.value) and "--recompute" in str(refusal.value)
    assert files(out) == stored

    with caplog.at_level("INFO", "simbench"):
        after = run(own, out, replicates=50, recompute=True).replicates()
    assert f"Computed {2 * (50 + 10)} fits" in caplog.text
    assert after.equals(run(own, tmp_path / "clean", replicates=50).replicates())
    assert len(pd.read_parquet(out / "replicates")) == len(after)
    assert sum(len(pd.read_parquet(path)) for path in out.glob("set-aside/*/part-*")) == len(before)
    assert run(own, out, replicates=50).replicates().equals(after)


def test_rows_can_be_kept_knowingly(own, tmp_path, in_process):
    out = tmp_path / "out"
    run(own, out)
    edit(tmp_path / "review_helper.py", "99", "98")
    assert run(own, out, replicates=45, keep_stored=True).status().remarks() == []
    edit(tmp_path / "shift.txt", "0", "5")
    run(own, out, replicates=50, keep_stored=True)
    (remark,) = run(own, out, replicates=55).status().remarks()
    assert "'shifted' has rows that its present code does not give" in remark
    edit(tmp_path / "shift.txt", "5", "6")
    with pytest.raises(InputError, match="replicate 45"):
        run(own, out)
    mended = run(own, out, recompute=True, replicates=55)
    assert mended.replicates().equals(run(own, tmp_path / "clean", replicates=55).replicates())
    assert mended.status().remarks() == []


def test_the_flags_do_not_override_settings(tmp_path):
    held = [scenario(estimators=[{"model": "normal", "fixed": {"sigma": sigma}}]) for sigma in (1, 2)]
    run(held[0], tmp_path / "a")
    with pytest.raises(InputError, match="fixed was"):
        run(held[1], tmp_path / "a", keep_stored=True)
    with pytest.raises(InputError, match="seed was"):
        run(held[0] | {"seed": 1}, tmp_path / "a", recompute=True)
    with pytest.raises(InputError, match="exclude each other"):
        run(held[1], tmp_path / "a", recompute=True, keep_stored=True)
    redone = run(held[1], tmp_path / "a", recompute=True)
    assert redone.replicates().equals(run(held[1], tmp_path / "b").replicates())


def test_a_study_of_format_1_takes_a_comment_and_a_second_function(tmp_path, in_process):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    methods, toml, out = tmp_path / "methods.py", tmp_path / "fixture.toml", tmp_path / "study"
    added = "import numpy as np\n\ndef median(data):  # new\n    return {'beta0': np.median(data.y)}\n"
    edit(methods, "0.6", "0.6000001")
    with pytest.raises(InputError, match=r"methods\.py has changed"):
        run(toml, out)
    methods.write_bytes((added + (FIXTURE / "methods.py").read_text()).replace("\n", "\r\n").encode("utf-16"))
    toml.write_text(toml.read_text() + '[[estimators]]\nmodel = "methods.py:median"\n')
    run(toml, out, replicates=10)
    assert run(toml, out, replicates=12).status().done == 4 * 3 * 12 == simbench.load(out).status().done


def test_a_lost_manifest_of_format_1_is_rebuilt(tmp_path, in_process):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "study" / "manifest.json").unlink()
    assert run(tmp_path / "fixture.toml", tmp_path / "study", replicates=9).status().done == 4 * 2 * 9


def test_a_study_of_callables_that_lists_no_ingredients(tmp_path, monkeypatch):
    def study(limit):
        return scenario(estimators=[{"name": "m", "model": lambda data: {"mu": min(data.mean(), limit)}}])

    with monkeypatch.context() as patch:
        former = lambda f: UserFunction("<lambda>", former_fingerprint(None, f), callable=f)  # noqa: E731
        patch.setattr(UserFunction, "from_callable", former)
        run(study(99), tmp_path)
    with pytest.raises(InputError, match="has changed"):
        run(study(98), tmp_path)
    assert run(study(99), tmp_path, replicates=41).status().done == 82


NOTEBOOK = """
def generate(rng, n):
    return noise.rvs(n, random_state=rng) + frame.x[rng.integers(2, size=n)].to_numpy()

def estimate(data):
    return {"mu": stat(data)}
"""


@pytest.mark.parametrize(
    "change",
    [
        {"noise": stats.expon(scale=10)},
        {"noise": stats.norm(0, 2)},
        {"stat": np.median},
        {"frame": pd.DataFrame({"x": [0, 1, 3]})},  # in a row that no replicate has drawn
    ],
)
def test_a_notebooks_changed_global_is_refused(tmp_path, change):
    def study(**changed):
        cell = {"noise": stats.norm(0, 1), "stat": np.mean, "frame": pd.DataFrame({"x": [0, 1, 2]})} | changed
        exec(NOTEBOOK, cell)
        return scenario(data={"model": cell["generate"]}, estimators=[{"model": cell["estimate"]}])

    run(study(), tmp_path / "a")
    np.random.random()  # a frozen distribution refers to this generator
    run(study(), tmp_path / "a", replicates=41)
    with pytest.raises(InputError, match=f"the value of {next(iter(change))} has changed"):
        run(study(**change), tmp_path / "a")
    redone = run(study(**change), tmp_path / "a", recompute=True)
    assert redone.replicates().equals(run(study(**change), tmp_path / "b").replicates())


def test_code_that_never_repeats_itself_gets_a_warning(tmp_path, caplog):
    study = scenario(estimators=[{"model": lambda data: {"mu": np.random.default_rng().choice(data)}}])
    run(study, tmp_path)
    assert run(study, tmp_path, replicates=50).status().done == 100
    assert "gives other results each time" in caplog.text


@pytest.mark.parametrize(
    ("shift", "refused"), [("1e-13", [False, False]), ("1e-4", [True, False]), ("1e-2", [True, True])]
)
def test_another_cpu_may_change_more_digits(own, tmp_path, in_process, monkeypatch, shift, refused):
    run(own, tmp_path / "out")
    edit(tmp_path / "shift.txt", "0", shift)
    for expected in refused:
        with pytest.raises(InputError) if expected else nullcontext():
            run(own, tmp_path / "out")
        monkeypatch.setattr(manifest, "cpu_name", lambda: "another")


def test_a_model_is_judged_by_its_behaviour_too(tmp_path, monkeypatch):
    run(scenario(), tmp_path)
    model = type(get_model("normal"))
    estimate = model.estimate

    def corrected(*arguments):
        fits = estimate(*arguments)
        fits.estimate[:] *= 1.01
        return fits

    monkeypatch.setattr(model, "estimate", corrected)
    with pytest.raises(InputError, match="'ML': in cell n=10, replicate 0"):
        run(scenario(), tmp_path)


def test_a_worker_that_starts_after_an_edit_stops_the_run(own, tmp_path):
    job = worker.Job("edited", worker.pack(load_scenario(own)), None, "tag", 0)
    edit(tmp_path / "review_helper.py", "99", "98")
    with pytest.raises(RunError, match="found the module review_helper in another form"):
        worker.open_session(job)


def test_a_file_system_without_locks_is_explained(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(InputError, match=r"has no file locks.*local disk"):
        run(scenario(), tmp_path / "out")
