"""Real processes that are killed, interrupted, sharded and spread over a cluster."""

import json
import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pandas as pd
import psutil
import pytest

import simbench
from tests.support import COMMAND, alive, command, run, wait_until

# The estimator is slow, or fatal, only where the environment says so: the results are the same.
METHODS = """
import os, signal, time
import numpy as np

def median(data):
    time.sleep(float(os.environ.get("PAUSE", 0)))  # even 0 lets another thread in
    marker = os.environ.get("DIE")
    if marker and len(data.y) == 40 and data.X[0, 1] > 0.9 and not os.path.exists(marker):
        open(marker, "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    return {"beta0": sorted(data.y)[len(data.y) // 2] + np.random.normal()}
"""
SCENARIO = """
seed = 11
replicates = 1000
data = { model = "gn-regression", beta = [1, 0.5], gamma = [0, 0.3], s = 3 }
sweep = { n = [30, 40, 50] }
estimators = [{ model = "gn-regression" }, { model = "methods.py:median" }]
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenario")
    (folder / "methods.py").write_text(METHODS)
    (folder / "study.toml").write_text(SCENARIO)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def clean(file):
    return run(file, file.parent / "clean").replicates()


def assert_same(folder, clean):
    assert simbench.load(folder).replicates().equals(clean)
    assert len(pd.read_parquet(folder / "replicates")) == len(clean)


def done(folder):
    return simbench.load(folder).status().done if (folder / "manifest.json").exists() else 0


def finish(file, out, *flags, **environment):
    return command(
        "run", file, "--out", out, "--no-report", "--jobs", 2, *flags, env=os.environ | environment
    )


@contextmanager
def started(file, out, *flags, pause=0.02):
    words = [*COMMAND, "run", str(file), "--out", str(out), "--no-report", "--jobs", "2", *flags]
    environment = os.environ | {"PAUSE": str(pause)}
    with subprocess.Popen(
        words, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_killed_at_random_moments_and_resumed(file, clean, tmp_path):
    rng = random.Random(5)
    endings = [(os.kill, signal.SIGKILL, -9), (os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, 143)]
    for send, number, code in [*endings, (os.killpg, signal.SIGKILL, -9)]:
        before = done(tmp_path)
        with started(file, tmp_path) as process:
            wait_until(lambda before=before: done(tmp_path) > before)
            time.sleep(rng.uniform(0, 1))
            children, stored = psutil.Process(process.pid).children(recursive=True), done(tmp_path)
            send(process.pid, number)
            assert process.wait(60) == code
            assert len(children) >= 2
            wait_until(lambda children=children: not alive(children), 30)
            assert "Traceback" not in process.stderr.read()
        assert stored <= done(tmp_path) < 6000
    assert finish(file, tmp_path).returncode == 0
    assert_same(tmp_path, clean)


def test_status_and_a_second_run_while_one_is_going(file, clean, tmp_path):
    with started(file, tmp_path, "--shard", "1/2", pause=0.2) as process:
        wait_until(lambda: done(tmp_path))
        state = json.loads(command("status", tmp_path, "--json").stdout)
        assert state["workers"] == 2 and state["done"] + state["left"] == 6000 and state["seconds_left"] > 0
        for flags in ([], ["--shard", "1/2"], ["--shard", "2/3"]):
            refused = finish(file, tmp_path, *flags)
            assert refused.returncode == 2 and "Another run" in refused.stderr
        assert finish(file, tmp_path, "--shard", "2/2").returncode == 0
        assert process.poll() is None
    assert "partial, not running" in command("status", tmp_path).stdout
    assert finish(file, tmp_path, "--shard", "1/2").returncode == 0
    assert_same(tmp_path, clean)


def test_a_time_limit_stops_resumably(file, clean, tmp_path):
    stopped = finish(file, tmp_path, "--max-time", "6s", PAUSE="0.05")
    assert stopped.returncode == 0 and "time limit" in stopped.stderr and "partial" in stopped.stderr
    assert "\x1b" not in stopped.stderr
    run(file, tmp_path)
    assert_same(tmp_path, clean)


def test_a_killed_worker_is_replaced(file, clean, tmp_path):
    finished = finish(file, tmp_path / "out", DIE=str(tmp_path / "died"))
    assert finished.returncode == 0 and "A worker died" in finished.stderr
    assert_same(tmp_path / "out", clean)


def test_a_local_dask_cluster_that_loses_a_worker(file, clean, tmp_path):
    finished = finish(file, tmp_path / "out", "--backend", "dask", DIE=str(tmp_path / "died"))
    assert finished.returncode == 0, finished.stderr
    assert (tmp_path / "died").exists()
    assert_same(tmp_path / "out", clean)


def test_a_cluster_whose_workers_do_not_touch_the_clients_files(file, clean, tmp_path):
    from distributed import Client, LocalCluster

    def forbid(*folders):
        import sys

        def audit(event, arguments):
            if event == "open" and str(arguments[0]).startswith(folders):
                raise PermissionError(arguments[0])

        sys.addaudithook(audit)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster, set_as_default=False) as client:
        client.run(forbid, str(tmp_path), str(file.parent))
        finished = finish(file, tmp_path, "--backend", "dask", "--scheduler", cluster.scheduler_address)
    assert finished.returncode == 0, finished.stderr
    assert_same(tmp_path, clean)


@pytest.mark.parametrize("name", ["gn-known-shape", "huber-outliers"])
def test_one_worker_and_two_give_the_same_bits(name, tmp_path):
    one, two = (run(name, tmp_path / str(jobs), jobs=jobs).replicates() for jobs in (1, 2))
    assert len(one) > 40_000 and one.equals(two)
