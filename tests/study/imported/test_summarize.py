"""Replicates from other programs, against pandas and against the study that they came from."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import simbench
from simbench import InputError
from tests.support import command, run, scenario

ROLES = {"se": "se", "truth": 0.5, "estimator": "method", "by": "n,dist"}


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    levels = [range(1, 41), [100, 20], ["null", "t(3)"], ["none", "MI"]]
    frame = pd.MultiIndex.from_product(levels, names=["rep", "n", "dist", "method"]).to_frame(index=False)
    frame["b"] = (0.5 + rng.normal(size=len(frame)) / np.sqrt(frame.n)).round(6)
    frame["se"] = (rng.uniform(0.8, 1.2, len(frame)) / np.sqrt(frame.n)).round(6)
    frame.loc[[0, 17, 50, len(frame) - 1], ["b", "se"]] = np.nan
    frame.loc[[5, 6], "se"] = np.nan
    return frame


def found(data, *arguments, **keywords):
    return simbench.summarize(data, *arguments, **keywords).summary().to_pandas()


def assert_summarizes(summary, frame):
    summary, keys = summary.set_index(["n", "dist", "estimator"]), ["n", "dist", "method"]
    covers = (abs(frame.b - 0.5) <= stats.norm.ppf(0.975) * frame.se).where(frame.se.notna()).astype(float)
    by_group = frame.assign(covers=covers).groupby(keys)
    wide = frame.pivot(index=["n", "dist", "rep"], columns="method", values="b").dropna()
    squares = ((wide - 0.5) ** 2).groupby(["n", "dist"]).sum()
    assert len(summary) == 8
    for key, own in by_group:
        row = summary.loc[key]
        assert (row.n_ok, row.n_failed, row.n_intervals) == (
            own.b.count(),
            40 - own.b.count(),
            own.se.count(),
        )
        assert (row.bias, row.bias_mcse, row.coverage) == pytest.approx(
            (own.b.mean() - 0.5, own.b.sem(), own.covers.mean())
        )
        first = summary.index[0][2]
        assert row.rel_efficiency == pytest.approx(squares[first][key[:2]] / squares[key[2]][key[:2]])


def as_stata(frame):
    text = frame.to_csv(index=False, na_rep="", lineterminator="\r\n")
    return text.replace(",0.", ",.").replace(",-0.", ",-.")


WRITERS = {
    "write.csv": lambda f: (
        f.set_axis(f.index.map(lambda i: str(i + 1))).to_csv(quoting=2, na_rep="NA").replace('"NA"', "NA")
    ),
    "write.csv2": lambda f: f.to_csv(sep=";", decimal=",", na_rep="NA"),
    "write.table": lambda f: (
        f.set_axis(f.index.map(lambda i: str(i + 1)))
        .to_csv(sep=" ", quoting=2, na_rep="NA", index_label=False)
        .replace('"NA"', "NA")
    ),
    "export delimited": as_stata,
    "outsheet": lambda f: f.to_csv(sep="\t", index=False, na_rep=".").replace("\t0.", "\t."),
    "extended missing": lambda f: as_stata(f).replace(",,\r", ",.a,.z\r"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_files_as_r_and_stata_write_them(tmp_path, frame, writer):
    (path := tmp_path / "results.txt").write_bytes(WRITERS[writer](frame).encode())
    assert_summarizes(found(path, "b", **ROLES), frame)


@pytest.mark.parametrize("text", ["_b_x,_se_x\n,\n.5,.1\n,\n-.25,.2\n,\n\n", "_b_x\n\n.5\n\n\n-.25\n\n"])
def test_statas_wholly_empty_rows_are_failures(tmp_path, text):
    (tmp_path / "simulate.csv").write_text(text)
    (row,) = found(tmp_path / "simulate.csv", "_b_x", truth=0).itertuples()
    assert (row.n_ok, row.n_failed, row.bias) == (2, 3, 0.125)


def test_data_frames_in_any_order(frame):
    shuffled = frame.sample(frac=1, random_state=1)
    for data in (
        shuffled.astype({"method": "category", "b": object}).set_index(["rep", "n"]),
        pl.from_pandas(shuffled),
        {name: frame[name].to_numpy() for name in frame if name != "rep"},
    ):
        assert_summarizes(found(data, "b", **ROLES), frame)


def test_rows_that_are_left_out_fail_or_prevent_pairing(frame, caplog):
    thinned = frame.drop([17, 50])
    assert_summarizes(found(thinned, "b", **ROLES), frame)
    unpaired = found(thinned.drop(columns="rep"), "b", **ROLES)
    assert "cannot be paired" in caplog.text and unpaired.rel_efficiency.isna().sum() == 2
    assert unpaired.bias.tolist() == pytest.approx(found(frame, "b", **ROLES).bias.tolist())


def test_a_studys_own_replicates_give_its_summary(tmp_path):
    def centred(rng, n):
        return simbench.Sample(rng.normal(mu := rng.normal(), 1, n), {"mu": mu, "sigma": 1})

    def several(x):
        own = {"estimate": x.mean(), "se": stats.sem(x), "df": len(x) - 1}
        return {"mu": own, "sigma": {"lower": np.ptp(x) / 4}, "test": {"p_value": stats.norm.cdf(x[0])}}

    source = scenario(
        data={"model": centred}, estimators=[{"model": "normal"}, {"model": several}], level=0.9
    )
    study = run(source, tmp_path)
    roles = {name: name for name in ("se", "lower", "upper", "p_value", "truth", "estimator", "parameter")}
    again = found(study.replicates(), "estimate", **roles, by=["n"], level=0.9)
    pd.testing.assert_frame_equal(again, study.summary().to_pandas())


def test_degrees_of_freedom_and_bare_tests(frame):
    frame = frame.dropna().assign(df=4)
    frame["p"] = 2 * stats.t.sf(abs(frame.b / frame.se), 4)
    frame = frame.drop(columns="rep")
    assert found(frame, "b", se="se", df="df").power.item() == np.mean(frame.p < 0.05)
    assert found(frame, p_value="p", level=0.99).power.item() == np.mean(frame.p < 0.01)


def test_settings_keep_their_meaning():
    settings = {"power": [np.inf, 3, None], "model": ["10%", "10", "1-2"], "n": [5, 5, 6]}
    data = pd.DataFrame(settings).merge(pd.DataFrame({"rho": [0.5, -0.5]}), how="cross").assign(b=range(6))
    study = simbench.summarize(data, "b", by=[*settings, "rho"], parameter="slope")
    rows = study.summary().to_pandas().sort_values("mean_estimate", ignore_index=True)
    pd.testing.assert_frame_equal(rows.iloc[:, :4], data.iloc[:, :4].rename(columns={"power": "power_"}))
    assert study.store.scenario.sweep == {"rho": [-0.5, 0.5]} and set(rows.parameter) == {"slope"}


def test_pooling_unlike_rows_is_pointed_out(frame, caplog):
    found(frame.assign(theta=frame.n / 100), "b", truth="theta", estimator="method")
    assert "name it with --by" in caplog.text and "add their column to --by" in caplog.text


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"estimate": "beta"}, "Unknown column 'beta'"),
        ({"estimate": "method"}, "row 1, column 'method': 'MI' is not a number|row 2, column 'method'"),
        ({"estimate": None}, "--estimate"),
        ({"se": "negative"}, "row 1, column 'negative'.*is negative"),
        ({"p_value": "n"}, "not between 0 and 1"),
        ({"lower": "n", "upper": "negative"}, "above the upper limit"),
        ({"truth": "se"}, "Row 6 has a result, but no true value"),
        ({"parameter": "mehtod"}, "Did you mean 'method'"),
        ({"replicate": "rep"}, "have the same 'rep'"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_unusable_input_is_explained(tmp_path, frame, roles, message):
    with pytest.raises(InputError, match=message):
        simbench.summarize(frame.assign(negative=-1), **{"estimate": "b"} | roles, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_imports_and_runs_never_share_a_folder(tmp_path, frame):
    before = run(scenario(), tmp_path / "run").replicates()
    with pytest.raises(InputError, match="was run here"):
        simbench.summarize(frame, "b", out=tmp_path / "run")
    assert simbench.load(tmp_path / "run").replicates() == before
    for by in ("n", "n,dist"):  # the second replaces the first
        study = simbench.summarize(frame, "b", by=by, out=tmp_path / "read", report=False)
    assert len(pd.read_parquet(tmp_path / "read" / "replicates")) == len(frame)
    for action in (lambda: run(scenario(), tmp_path / "read"), lambda: study.replay({}, 0)):
        with pytest.raises(InputError, match="computed elsewhere"):
            action()


def test_the_command_writes_a_whole_report(tmp_path, frame):
    frame.to_csv(tmp_path / "r.csv", index=False)
    flags = "--estimate b --se se --truth 0.5 --estimator method --by n,dist --out made"
    done = command("summarize", "r.csv", *flags.split(), cwd=tmp_path)
    assert done.returncode == 0 and "Bias" in done.stdout, done.stderr
    assert_summarizes(
        pd.read_csv(tmp_path / "made" / "summary.csv", keep_default_na=False, na_values=""), frame
    )
    assert list((tmp_path / "made").glob("figures/*.png")) and list((tmp_path / "made").glob("tables/*.tex"))
    assert "simbench summarize r.csv --estimate=b" in (tmp_path / "made" / "report.html").read_text("utf-8")
    state = simbench.load(tmp_path / "made").status()
    assert not state.remarks() and sum(each.count for each in state.failures) == 4
