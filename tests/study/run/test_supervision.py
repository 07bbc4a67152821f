"""Replicates that crash or hang are found and named, and everything else is computed."""

import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

import simbench
from simbench.cli.main import app
from simbench.errors import RunError
from simbench.study.run import incidents, supervision, worker
from simbench.study.run.placement import guarded_trial
from simbench.study.scenario.loading import load_scenario
from tests.support import COMMAND, alive, run, scenario, wait_until

# The environment says what befalls which replicate, as "first value of its data: fate".
METHODS = """
import ctypes, json, os, time
import numba

@numba.njit
def spin(x):
    while x == x:
        x = (x * x + 0.1) % 1.0
    return x

def befall(value, role):
    fates = json.loads(os.environ.get("FATES", "{}"))
    fate = fates.get(f"{role} {value}") or fates.get(role)
    if fate == "crash":
        ctypes.string_at(0)
    elif fate == "exit":
        os._exit(0)
    elif fate == "spin":
        spin(0.3)
    elif fate == "slow":
        time.sleep(0.8)
    elif fate == "sleep":
        time.sleep(1000)
    elif fate and not os.path.exists(fate):
        open(fate, "w").close()
        os._exit(3)

def generate(rng, n, mu):
    data = rng.normal(mu, size=n)
    befall(data[0], "generate")
    return data

def first(data):
    befall(data[0], "first")
    befall(len(data), "n")
    return {"mu": data[0]}

def last(data):
    return {"mu": data[-1]}
"""
SCENARIO = """
seed = 5
replicates = 300
data = { model = "methods.py:generate", mu = 1 }
sweep = { n = [5, 6] }
estimators = [{ model = "methods.py:first" }, { model = "methods.py:last" }]
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenario")
    (folder / "methods.py").write_text(METHODS)
    (folder / "study.toml").write_text(SCENARIO)
    (folder / "limited.toml").write_text(SCENARIO.replace('first"', 'first", timeout = "0.4s"'))
    return folder / "study.toml"


@pytest.fixture(scope="module")
def clean(file):
    return run(file, file.parent / "clean").replicates().to_pandas()


@pytest.fixture
def doom(clean, monkeypatch):
    values = clean.query("estimator == 'first' and n == 5").estimate.tolist()

    def set_fates(*fates):
        monkeypatch.setenv("FATES", json.dumps({f"{role} {values[r]}": fate for role, r, fate in fates}))

    return set_fates


def failures(study, clean):
    """By estimator and replicate, after checking that all other rows are a clean run's."""
    rows = study.replicates().to_pandas()
    failed = rows.status == "failed"
    assert rows[~failed].estimate.equals(clean[~failed].estimate) and len(rows) == len(clean)
    return {(row.estimator, row.replicate): row.message for row in rows[failed].itertuples()}


def test_crashes_fail_their_replicates_alone(file, clean, doom, tmp_path, caplog):
    doom(("first", 100, "crash"), ("generate", 299, "exit"), ("first", 200, str(tmp_path / "once")))
    study = run(file, tmp_path / "out")
    assert failures(study, clean) == {
        ("first", 100): "Crashed: the estimator ended its process with SIGSEGV (Segmentation fault)",
        ("first", 299): "Crashed: the generator ended its process with exit code 0",
        ("last", 299): "Crashed: the generator ended its process with exit code 0",
    }
    assert "counts as failed: estimator 'first' in cell n=5, replicate 100" in caplog.text
    assert "exit code 3 at estimator 'first' in cell n=5, replicate 200. Retrying" in caplog.text

    replayed = study.replay({"n": 5}, 100)  # in this very process
    assert [refit.matches for refit in replayed.refits] == [None, True] and len(replayed.data) == 5
    assert study.replay({"n": 5}, 299).data is None


def test_a_timeout_fails_its_replicate_alone(file, clean, doom, tmp_path):
    doom(("first", 0, "slow"), ("first", 150, "spin"))  # a process's first call is judged like the others
    study = run(file.with_name("limited.toml"), tmp_path, jobs=2)
    assert failures(study, clean) == dict.fromkeys(
        [("first", 0), ("first", 150)], "Timed out: the estimator outlasted its timeout"
    )
    doom()
    with pytest.raises(simbench.InputError, match="timeout was raised"):
        run(file, tmp_path)


def test_a_timeout_leaves_a_models_results_as_they_are(tmp_path):
    limited = scenario(estimators=[{"name": "ML", "model": "normal", "timeout": "1m"}])
    expected = run(scenario(), tmp_path / "a").replicates()
    run(scenario(replicates=10), tmp_path / "b")
    assert run(limited, tmp_path / "b").replicates().equals(expected)


def test_dask_survives_a_crash_and_ends_a_hang_at_the_time_limit(file, doom, tmp_path, caplog):
    from distributed import LocalCluster

    doom(("first", 20, "exit"), ("first", 299, "sleep"))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(n_workers=1, **options) as cluster:
        (own,) = (psutil.Process(nanny.pid) for nanny in cluster.workers.values())

        def time_limit_after_the_rest(seconds):
            study = run(file, tmp_path, scheduler=cluster.scheduler_address, max_time=seconds)
            return study.status() if study.status().failures and study.status().stalls else None

        limits = itertools.count(5, 10)  # a busy machine needs longer
        state = wait_until(lambda: time_limit_after_the_rest(next(limits)))
        wait_until(lambda: not [p for p in alive(own.children()) if "tracker" not in str(p.cmdline())], 10)
    assert [(each.cause, each.count) for each in state.failures] == [
        ("Crashed: the estimator ended its process with exit code 0", 1)
    ]
    assert [stall.place for stall in state.stalls] == ["estimator 'first' in cell n=5, replicate 299"]
    assert "Left for the next run: estimator 'first' in cell n=5, replicate 299" in caplog.text


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_jitted_loop_is_named_and_ends_with_the_run(file, doom, tmp_path, number, code):
    doom(("first", 150, "spin"))
    impatient = "from simbench.study.run import supervision as s; s._STALL_SECONDS = 0.2"
    program = f"{impatient}; from simbench.cli.main import main; main()"
    words = [COMMAND[0], "-c", program, "run", file, "--out", tmp_path, "--jobs", "1"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: list(tmp_path.glob(".locks/*.stalls")))
            shown = CliRunner().invoke(app, ["status", str(tmp_path)]).stdout
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(number)
            assert process.wait(60) == code
        finally:
            process.kill()
        wait_until(lambda: not alive(children), 30)
        for text in (shown, process.stderr.read()):
            assert "estimator 'first' in cell n=5, replicate 150: unfinished after" in text


def test_a_cell_that_mostly_crashes_is_given_up_last(file, tmp_path, monkeypatch):
    monkeypatch.setenv("FATES", json.dumps({"n 6": "exit"}))
    monkeypatch.setattr(incidents, "_MOST_CRASHES", 1)
    with pytest.raises(RunError, match="Most replicates of estimator 'first' crash in cell n=6"):
        run(file, tmp_path)
    state = simbench.load(tmp_path).status()
    assert state.statuses["ok"] == 3 * 300 and state.left > 290


def test_deaths_outside_any_replicate_are_retried_a_few_times(file, tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text(SCENARIO)
    (tmp_path / "methods.py").write_text(METHODS + f"if os.getpid() != {os.getpid()}: os._exit(7)")
    monkeypatch.setattr(supervision, "MOST_RETRIES", 1)
    with pytest.raises(RunError, match="died 2 times in a row outside any replicate, last with exit code 7"):
        run(tmp_path / "study.toml", tmp_path / "out")


def test_a_function_that_took_its_callers_process_down_is_supervised_next_time(tmp_path, caplog):
    code = """
import os
from tests.support import scenario
study = scenario(
    data={"model": lambda rng, n, mu: rng.normal(mu, size=n), "mu": 0},
    sweep={"n": [5]},
    estimators=[{"name": "m", "model": lambda data: os._exit(4) if data[0] > 2 else {"mu": data[0]}}],
)
"""
    program = f"{code}\nfrom tests.support import run; run(study, {str(tmp_path)!r})"
    assert subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[3]).returncode == 4
    exec(code, cell := {"__name__": "__main__"})
    rows = run(cell["study"], tmp_path).replicates().to_pandas()
    (replicate,) = rows.replicate[rows.status == "failed"]
    assert len(rows) == 40 and f"within your code, in cell n=5, replicate {replicate}." in caplog.text


def test_a_trial_outside_a_run_is_guarded_too(file, doom, caplog):
    doom(("first", 0, "exit"))
    assert guarded_trial(load_scenario(file), ["first"]).names == {"first": ("mu",)}
    assert "counts as failed: estimator 'first' in cell n=5, replicate 0" in caplog.text


def test_a_dead_parent_is_noticed_where_getppid_does_not_change(monkeypatch):
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as parent:
        monkeypatch.setattr(worker, "_parent", psutil.Process(parent.pid))
        monkeypatch.setattr(os, "getppid", lambda: parent.pid)
        monkeypatch.setattr(os, "_exit", sys.exit)
        worker._exit_if_orphaned()
        parent.communicate(b"\n")
    with pytest.raises(SystemExit):
        worker._exit_if_orphaned()
