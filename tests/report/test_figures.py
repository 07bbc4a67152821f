import os
import sys
from functools import partial

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from scipy import stats

from simbench.plotting import new_figure, style
from simbench.report.figures import rendering
from simbench.report.figures.curves import draw_curves
from simbench.report.figures.selection import Selection
from simbench.report.figures.sweeps import draw_heat_map
from simbench.report.layout import choose_layout

pytestmark = pytest.mark.filterwarnings("error")


def drawn(study, start, **choices):
    layout = choose_layout(study.store.scenario, study.rows, **choices)
    return next(
        p for p in Selection(study.store, study.rows, layout).plans() if p.name.startswith(start)
    ).draw()


def t_test(data, level):
    test = stats.ttest_1samp(data, 1.0)
    lower, upper = test.confidence_interval(level)
    return {"mu": {"estimate": data.mean(), "lower": lower, "upper": upper, "p_value": test.pvalue}}


def shrunk(data, weight):
    return {"mu": weight * data.mean()}


def test_the_heat_map_paints_no_noise(row):
    noise = np.random.default_rng(0).normal(0, 0.01, (5, 8))
    noise[2, 3] = 0.2
    rows = [row(keys={"a": a, "b": b}, bias=(value, 0.01)) for (a, b), value in np.ndenumerate(noise)]
    painted = draw_heat_map(rows, "bias", ("b",), ("a",), "").axes[0].collections[0].get_array()
    assert np.argwhere(painted).tolist() == [[2, 3]]
    assert np.sum(np.abs(noise) > 0.0196) > 1


def test_colour_bars_are_all_logarithmic_or_none(row):
    rows = [
        row(keys={"a": a, "b": 0}, parameter=name, mse=(growth**a, 0.1))
        for name, growth in (("mu", 1.1), ("sigma", 30))
        for a in range(2)
    ]
    for own, expected in ((rows, [True, True]), (rows[:2], [False])):
        figure = draw_heat_map(own, "mse", ("a",), ("b",), "")
        assert [isinstance(axes.collections[0].norm, LogNorm) for axes in figure.axes] == expected


def test_error_bars_of_different_lines_stand_apart(row):
    rows = [row(keys={"n": n, "k": k}, bias=(0.1, 0.05)) for n in (10, 20) for k in range(4)]
    figure = draw_curves(rows, "bias", ("n",), ("k",))
    bars = [line for line in figure.axes[0].lines if len(line.get_xdata()) == 8]
    points = [line.get_transform().transform(line.get_xydata()[0])[0] * 72 / figure.dpi for line in bars]
    assert len(bars) == 4 and np.diff(points).min() > 2 * bars[0].get_linewidth()
    low, high = figure.axes[0].get_ylim()
    assert low < 0 and high > 0.1 + 1.96 * 0.05


def test_tests_and_intervals_are_drawn_at_the_studys_level(run):
    study = run(estimators=[{"name": "t", "model": t_test}], level=0.8, replicates=60)
    for words in ("Coverage", "Misses below", "Misses above", "Interval length", "Rejection rate"):
        assert words in study.table()
    for name, nominal in (("coverage", 0.8), ("power", 0.2)):
        figure = drawn(study, name)
        assert figure.axes[0].lines[-1].get_ydata() == pytest.approx([nominal] * 2)
        assert f"nominal {nominal:.0%}" in [text.get_text() for text in figure.legends[0].texts]
    p_values = np.array(study.replicates()["p_value"].to_pylist()[:60])
    levels, shares = drawn(study, "p values").axes[0].lines[0].get_data()
    assert shares[-100:] == pytest.approx([np.mean(p_values <= level) for level in levels[-100:]])
    covering = len(drawn(study, "zip").axes[0].lines[0].get_xdata()) // 3
    assert covering == np.sum(p_values >= 0.2)


def test_a_swept_option_goes_on_the_axis_and_a_pair_is_drawn_replicate_by_replicate(run):
    weights = [k / 20 for k in range(1, 21)]
    estimators = [{"name": "mean"}, {"name": "shrunk", "model": shrunk, "sweep": {"weight": weights}}]
    study = run(estimators=estimators, sweep={"n": [10]})
    mse = study.summary()["mse"].to_pylist()
    (axes,) = drawn(study, "mse vs weight").axes
    assert axes.get_xlabel() == "weight"
    assert axes.lines[0].get_xydata().T.tolist() == [weights, mse[1:]]
    assert list(axes.lines[-1].get_ydata()) == [mse[0]] * 2
    x, y = drawn(study, "paired").axes[0].lines[0].get_data()
    assert len(x) == 20 and y == pytest.approx(weights[0] * x)


def test_panels_keep_their_texts_apart_and_on_the_page(row):
    kinds = ("a rather long level", "WIDE WORDS MAY WRAP", "c")
    rows = [
        row(
            keys={"kind": kind, "k": k},
            parameter=f"parameter number {p} of five",
            n_boundary=1,
            bias=(value, 1),
        )
        for p in range(5)
        for k in (-0.001, 1234.5)
        for kind, value in zip(kinds, (1e-9, -12345.0 * 30**p, 3), strict=True)
    ]
    for draw, own in ((draw_curves, rows), (draw_heat_map, rows), (draw_heat_map, rows[:12])):
        with style():
            figure = draw(own, "bias", ("kind",), ("k",), "A heading")
            figure.draw_without_rendering()
            parts = (*figure.axes, *figure.legends, *figure.texts)
            boxes = [part.get_tightbbox() for part in parts]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_helpers_give_the_same_files_and_one_that_dies_costs_nothing(monkeypatch):
    parent = os.getpid()

    def draw(width, fragile=False):
        if fragile and os.getpid() != parent:
            os._exit(1)
        figure = new_figure(width, 1)
        figure.subplots().set_title(f"β₀ {width}")
        return figure

    draws = [partial(draw, 1), partial(draw, 2, fragile=True), partial(draw, 3), partial(draw, 4)]
    monkeypatch.setattr(rendering, "_processes", lambda count: 1)
    alone = rendering.render_all(draws)
    monkeypatch.setattr(rendering, "_processes", lambda count: 3)
    assert rendering.render_all(draws) == alone
    assert [inches for _, inches in alone] == [1, 2, 3, 4]
