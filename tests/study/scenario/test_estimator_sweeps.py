import pandas as pd
import pytest

from simbench import Family, InputError
from simbench.study.compute.plan import check_cells
from simbench.study.scenario.loading import load_scenario
from tests.support import PAPER, run, scenario


def shrunk(x, weight, toward=0):
    return {"mu": (1 - weight) * x.mean() + weight * toward}


def shrinking(*weights):
    return scenario(estimators=[{"model": "normal"}, {"model": shrunk, "sweep": {"weight": weights}}])


def test_a_sweep_is_its_estimators_written_out(tmp_path):
    huber = {"name": "Huber", "model": "huber-regression"}
    swept = run(
        scenario(data=PAPER | {"s": 2}, sweep={"n": [50]}, estimators=[huber | {"sweep": {"k": [1, 1.345]}}]),
        tmp_path / "a",
    )
    written = [huber | {"name": "Huber k=1", "k": 1}, huber | {"name": "Huber k=1.345"}]
    plain = run(scenario(data=PAPER | {"s": 2}, sweep={"n": [50]}, estimators=written), tmp_path / "b")
    assert swept.replicates() == plain.replicates()
    assert swept.summary().drop_columns(["stem", "k"]).to_pandas().equals(plain.summary().to_pandas())
    assert {row.at(("stem", "k")) for row in swept.rows} == {("Huber", 1), ("Huber", 1.345)}


def test_a_later_run_adds_levels_and_former_ones_keep_theirs(tmp_path, caplog):
    run(shrinking(0, 0.5), tmp_path / "a")
    with caplog.at_level("INFO", "simbench"):
        extended = run(shrinking(0, 0.25), tmp_path / "a")
    assert "Computed 80 fits" in caplog.text
    clean = run(shrinking(0, 0.25, 0.5), tmp_path / "b").summary().to_pandas()
    pd.testing.assert_frame_equal(extended.summary().to_pandas(), clean)
    own = clean.query("n == 10 and parameter == 'mu'")
    assert own.stem.tolist() == ["normal", *["shrunk"] * 3] and own.weight.isna().iloc[0]
    assert own.emp_se.iloc[1:].tolist() == pytest.approx(own.emp_se.iloc[0] * (1 - own.weight.iloc[1:]))


def test_several_keys_are_crossed_and_held_values_can_be_swept():
    estimators = [
        {"model": shrunk, "sweep": {"weight": [0.1, 0.2], "toward": [0, 1]}},
        {"model": "gn", "sweep": {"fixed": {"s": [1, 2]}}},
    ]
    specs = load_scenario(scenario(estimators=estimators)).estimators
    assert [spec.name for spec in specs[2:]] == [
        "shrunk weight=0.2 toward=0",
        "shrunk weight=0.2 toward=1",
        "gn s=1",
        "gn s=2",
    ]
    assert specs[-1].fixed == {"s": 2} and specs[1].options == {"weight": 0.1, "toward": 1}


def test_a_swept_key_keeps_its_name_beside_a_new_column_or_an_option(tmp_path):
    def uniform(rng, n, upper, weight):
        return rng.uniform(0, upper, n)

    def bounded(x, weight):
        return {"upper": {"estimate": x.max(), "lower": x.max(), "upper": weight * x.max()}}

    source = scenario(
        data={"model": uniform, "n": 5},
        sweep={"upper": [3], "weight": [7]},
        estimators=[{"model": bounded, "sweep": {"weight": [2]}}],
    )
    study = run(source, tmp_path)
    rows, (summary,) = study.replicates().to_pandas(), study.summary().to_pylist()
    assert set(rows.upper) == {3} and rows.upper_.equals(2 * rows.estimate)
    assert (summary["weight"], summary["weight_"]) == (7, 2)
    assert summary["coverage"] == (rows.upper_ >= 3).mean()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"sweep": [1, 2]}, "is a table"),
        ({"sweep": {"weight": 1}}, "must be a list"),
        ({"sweep": {"weight": [1, 1.0]}}, "Two estimators are called 'shrunk weight=1'"),
        ({"sweep": {"wieght": [1]}}, "Did you mean 'weight'"),
        ({"sweep": {"weight": [1]}, "weight": 2}, "both set and swept"),
        ({"sweep": {"model": ["normal"]}}, "cannot sweep 'model'"),
    ],
)
def test_a_faulty_sweep_is_explained(table, message):
    with pytest.raises(InputError, match=message):
        check_cells(load_scenario(scenario(estimators=[{"model": shrunk} | table])))


def test_a_family_takes_no_options_as_arguments(caplog):
    family = Family(logpdf=lambda x, mu: -((x - mu) ** 2) / 2, support=(-9, 9), parameters={"mu": "real"})
    (spec,) = load_scenario(scenario(estimators=[{"model": family, "timeout": 30}])).estimators
    assert (spec.timeout, spec.options, caplog.text) == (30, {}, "")


def test_a_function_keeps_arguments_of_its_own_that_are_called_sweep_or_level():
    def own(x, sweep, level=0.99):
        return {"mu": x.mean()}

    def options(table, **changes):
        source = scenario(estimators=[{"model": own, "sweep": {"a": [1]}} | table], **changes)
        return load_scenario(source).estimators[0].options

    assert options({}) == {"sweep": {"a": [1]}}
    assert options({}, level=0.9)["level"] == 0.9 and options({"level": 0.5}, level=0.9)["level"] == 0.5
