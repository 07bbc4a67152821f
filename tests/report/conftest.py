import numpy as np
import pytest

import simbench
from simbench.inference.measures import MEASURES
from simbench.report.summary import Row


def draw(rng, n, mu=1.0, **ignored):
    return rng.normal(mu, 1, n)


def mean(data):
    return {"mu": (data.mean(), data.std(ddof=1) / len(data) ** 0.5)}


@pytest.fixture
def run(tmp_path):
    """Runs a small study of a normal mean, with some of the scenario replaced."""

    def run(options=None, **changes):
        scenario = {
            "seed": 1,
            "replicates": 20,
            "data": {"model": draw, "mu": 1.0} | changes.pop("data", {}),
            "sweep": {"n": [10, 40]},
            "truth": {"mu": 1.0},
            "estimators": [{"name": "mean", "model": mean}],
        } | changes
        scenario["estimators"] = [{"model": mean} | table for table in scenario["estimators"]]
        return simbench.run(scenario, tmp_path / "study", 1, report=False, progress=False, **options or {})

    return run


@pytest.fixture
def row():
    """Makes a summary row with the given measures, each a value and its MCSE."""

    def row(n_ok=1000, n_boundary=0, n_failed=0, keys=None, parameter="mu", **measured):
        numbers = np.array([measured.get(name, (np.nan, np.nan)) for name in MEASURES])
        return Row(str(keys), keys or {}, "ML", parameter, 1.0, n_ok, n_boundary, n_failed, numbers, np.nan)

    return row


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of the tables alone: drawing is most of a report's time."""
    monkeypatch.setattr("simbench.report.figures.selection.Selection.plans", lambda self: iter(()))
