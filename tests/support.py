"""Helpers that tests share."""

import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

import simbench
from simbench.models.base import Settings
from simbench.models.registry import get_model
from simbench.study.compute.plan import CellPlan
from simbench.study.scenario.loading import load_scenario

COMMAND = [sys.executable, "-m", "simbench"]
PAPER = {"model": "gn-regression", "beta": [1.0, 0.7, 0.5], "gamma": [-0.5, 0.3, 0.2]}


def command(*arguments, **keywords):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=400, **keywords)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            living += [process] * (process.status() != psutil.STATUS_ZOMBIE)
    return living


def scenario(**changes):
    """A small study of normal samples."""
    return {
        "seed": 7,
        "replicates": 40,
        "data": {"model": "normal", "mu": 1.0, "sigma": 2.0},
        "sweep": {"n": [10, 20]},
        "estimators": [{"name": "ML", "model": "normal"}],
    } | changes


def run(source, out, **keywords):
    return simbench.run(source, out=out, **{"jobs": 1, "report": False, "progress": False} | keywords)


def draw(data, count, seed=1):
    """The batch of the first replicates of one cell."""
    loaded = load_scenario(scenario(seed=seed, data=data, sweep={}, estimators=[{"model": "same"}]))
    return CellPlan(loaded, loaded.cells[0]).generator.draw(0, count).content


def estimate(name, batch, fixed=None, **options):
    model = get_model(name)
    return model.estimate(batch, Settings(model.check_options(options), fixed or {}))


def column(table, name):
    return np.array(table[name].to_pylist(), float)


def further(*case):
    """A parametrised case that runs only with `-m further`."""
    return pytest.param(*case, marks=pytest.mark.further)
