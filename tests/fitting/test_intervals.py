import json
import pickle

import numpy as np
import pytest
from scipy import stats

import simbench
from simbench import InputError
from tests.support import command

Y = np.random.default_rng(0).normal(5, 1, 60)
X = np.column_stack([np.ones(60), np.linspace(0, 1, 60)])


def test_wald_is_the_default():
    fit = simbench.fit("normal", Y)
    assert fit.intervals(0.8)["mu"] == pytest.approx(stats.norm.interval(0.8, Y.mean(), Y.std() / 60**0.5))
    assert fit.to_dict()["intervals"] == {name: list(ends) for name, ends in fit.intervals().items()}
    chosen = pickle.loads(pickle.dumps(simbench.fit("normal", Y, interval="profile")))
    assert chosen.intervals() == fit.intervals(method="profile") != fit.intervals()
    assert "profile intervals" in chosen._repr_html_()


def test_the_command_reports_an_open_end(tmp_path):
    np.savetxt(tmp_path / "flat.csv", np.linspace(-1, 1, 40), header="y", comments="")
    flags = "--model", "gn", "--interval", "bootstrap-t", "--level", 0.9, "--bootstrap", 99, "--out", tmp_path
    done = command("fit", tmp_path / "flat.csv", *flags, "--json")
    (found,) = json.loads(done.stdout, parse_constant=pytest.fail)
    own = simbench.fit("gn", np.linspace(-1, 1, 40)).confidence(0.9, "bootstrap-t", bootstrap=99)
    assert (found["status"], found["interval"], found["level"]) == ("boundary", "bootstrap-t", 0.9)
    assert found["intervals"]["s"] == [pytest.approx(own.limits["s"][0]), None]
    assert found["intervals"]["mu"] == pytest.approx(own.limits["mu"])
    assert found["open_ends"] == {"s": ["upper"]}
    assert any("profile interval stands in for s" in note for note in found["notes"])
    text = (tmp_path / "fit.txt").read_text(encoding="utf-8")
    assert "90% lower" in text and "inf (open)" in text and "from 99 refits" in text


def test_an_interval_stops_at_the_end_of_the_range():
    found = simbench.fit("normal", Y[:3]).confidence(method="bootstrap-t")
    assert found.limits["sigma"][0] == 0 and found.open_ends == {"sigma": ["lower"]}


def test_a_small_sample_is_told_what_to_use():
    def advice(*arguments, **keywords):
        return " ".join(
            note for note in simbench.fit(*arguments, **keywords).to_dict()["notes"] if "Wald" in note
        )

    assert advice("normal", Y) == advice("normal", Y[:30], fixed={"mu": 5}) == ""
    assert advice("normal", Y[:59], interval="profile") == ""
    assert "too small" in advice("normal", Y[:59]) and "bootstrap-t or profile" in advice("normal", Y[:59])
    assert "30 events for 2" in advice("weibull", Y, event=np.arange(60) % 2)
    assert "--interval bootstrap-t (" in advice("huber-regression", Y, X=X)
    assert "at a boundary" in advice("gn", np.linspace(0, 1, 400))


@pytest.mark.parametrize(
    ("model", "keywords", "asked", "said"),
    [
        ("normal", {}, {"method": "profle"}, "profile"),
        ("normal", {}, {"level": 95}, "between 0 and 1"),
        ("normal", {}, {"method": "percentile", "bootstrap": 38}, "bootstrap = 39 or more"),
        ("normal", {}, {"method": "profile", "levels": [0.01]}, "VaR and ES"),
        ("normal", {"correction": "bootstrap"}, {"method": "percentile"}, "refit every refit"),
        ("normal", {"correction": "bootstrap"}, {"method": "profile"}, "corrected estimate"),
        ("weibull", {"weights": np.full(60, 0.5)}, {"method": "percentile"}, "whole numbers"),
        ("huber-regression", {"X": X}, {"method": "profile"}, "no likelihood"),
        ("gamma-normal", {"scale": "chiodi"}, {"method": "profile"}, "Chiodi"),
    ],
)
def test_what_cannot_work_is_refused(model, keywords, asked, said):
    fit = simbench.fit(model, Y, **keywords)
    with pytest.raises(InputError, match=said):
        fit.intervals(**asked)
