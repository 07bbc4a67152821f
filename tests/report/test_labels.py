import re

import pytest

import simbench
from simbench.report import latex
from simbench.report.figures.selection import Selection
from simbench.report.labels import PLAIN, symbol, typeset
from simbench.report.layout import choose_layout


@pytest.mark.parametrize(
    ("name", "shown", "tex"),
    [
        ("beta10", "β₁₀", r"\ensuremath{\beta_{10}}"),
        ("sigma1_2", "σ₁,₂", r"\ensuremath{\sigma_{1,2}}"),
        ("mu", "μ", r"\ensuremath{\mu}"),
        ("mud", "mud", "mud"),
        ("σ̂²", "σ̂²", r"\ensuremath{\hat{\sigma}^{2}}"),
    ],
)
def test_symbols(name, shown, tex):
    assert symbol(name) == shown
    assert latex.escaped(shown) == tex


def test_only_parameters_and_keys_become_symbols():
    setting = PLAIN.setting(("gamma", "model", "estimator", "parameter"), (1, "gamma", "gamma", "gamma"))
    assert setting == "gamma = 1, model = gamma, gamma, gamma"
    assert typeset(setting) == "γ = 1, model = gamma, gamma, γ"


def test_labels_can_be_added_to_a_stored_study_and_stay_text(run, monkeypatch):
    plans = Selection.plans
    monkeypatch.setattr(Selection, "plans", lambda self: iter(()))
    assert '<td class="label">μ</td>' in run().report().read_text()
    study = run(replicates=30, labels={"mu": "<b>θ₀ & $x", "n": "Size", "mean": "Average", "mse": "Risk"})
    study = simbench.load(study.path)
    assert study.rows[0].usable == 30
    page = study.report().read_text()
    assert "&lt;b&gt;θ₀ &amp; $x" in page and "Size = 10" in page
    tex = (study.path / "tables/results-mean.tex").read_text()
    assert r"\ensuremath{\theta_{0}} \& \$x" in tex
    assert re.search(
        r"\\caption\{Bias and risk for Average\. Data from draw with .* = 1; seed 1\. 30 replicates", tex
    )
    assert r"\label{tab:study-results-mean}" in tex
    assert "\nmu,Bias," in (study.path / "tables/results-mean.csv").read_text()
    assert "n = 10" in study.table()
    layout = choose_layout(study.store.scenario, study.rows)
    (axes,) = list(plans(Selection(study.store, study.rows, layout)))[1].draw().axes
    assert (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()) == ("<b>θ₀ & $x", "Size", "Risk")
