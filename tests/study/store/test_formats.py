"""The fixtures are frozen: every release must pass these tests without changing them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.dataset as ds
import pytest
from pyarrow import csv

import simbench
from simbench.study.run import preparation
from tests.support import column, run

FIRST, SECOND = (Path(__file__).parents[1] / f"format-{version}" for version in (1, 2))
WITH_LIMITS = """
[[estimators]]
name = "range"
model = "more.py:spread"
"""


def frozen(path):
    return csv.read_csv(path, convert_options=csv.ConvertOptions(strings_can_be_null=True)).to_pandas()


def assert_reports_the_same(study, fixture):
    then = frozen(fixture / "summary.csv")
    now = study.summary().to_pandas().iloc[:, : then.shape[1]]
    empty = then.columns[then.isna().all()]
    pd.testing.assert_frame_equal(
        now, then.astype(dict.fromkeys(empty, float)), check_dtype=False, rtol=1e-12
    )


def test_format_1_opens_whole_and_can_be_extended(tmp_path):
    shutil.copytree(FIRST, tmp_path, dirs_exist_ok=True)
    study = simbench.load(tmp_path / "study")
    expected = csv.read_csv(
        FIRST / "replicates.csv", convert_options=csv.ConvertOptions(strings_can_be_null=True)
    ).to_pandas()
    expected[["lower", "upper", "p_value"]] = np.nan
    pd.testing.assert_frame_equal(
        study.replicates().to_pandas(), expected, check_dtype=False, check_exact=True
    )
    usable = expected[expected.status.isin(["ok", "boundary"])]
    means = usable.groupby(["n", "link", "estimator", "parameter"], sort=False).estimate.mean()
    np.testing.assert_allclose(column(study.summary(), "mean_estimate"), means)
    assert not study.status().partial and "unlucky" in study.status().failures[0].cause
    assert study.report().is_file()
    assert_reports_the_same(study, FIRST)

    # The same streams; another CPU may change the last digits.
    refit = study.replay({"n": 30, "link": "log-sigma"}, 3).refits[0]
    np.testing.assert_allclose(
        refit.outcome.estimate[0], [row["estimate"] for row in refit.stored], rtol=1e-6
    )
    before = study.replicates().to_pandas()
    extended = run(tmp_path / "fixture.toml", tmp_path / "study", replicates=10).replicates().to_pandas()
    pd.testing.assert_frame_equal(extended[extended.replicate < 8].reset_index(drop=True), before)


@pytest.mark.parametrize("interrupted", [False, True])
def test_other_tools_read_an_extended_format_1_study_as_one_table(tmp_path, monkeypatch, interrupted):
    shutil.copytree(FIRST, tmp_path, dirs_exist_ok=True)
    (tmp_path / "more.py").write_text(
        "def spread(data):\n    return {'beta0': {'lower': data.y.min(), 'upper': data.y.max()}}\n"
    )
    source, folder = tmp_path / "fixture.toml", tmp_path / "study"
    source.write_text(source.read_text() + WITH_LIMITS)
    if interrupted:  # after the new manifest is written, and before the files are
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(preparation, "upgrade", lambda *_: 1 / 0)
            run(source, folder)
        assert_reports_the_same(simbench.load(folder), FIRST)
    own = run(source, folder).replicates().to_pandas()
    assert own.lower.count() == 4 * 8 and len(list((folder / "replicates").iterdir())) > 1
    order = ["n", "link", "estimator", "replicate", "parameter"]
    for theirs in (
        pd.read_parquet(folder / "replicates"),
        ds.dataset(folder / "replicates").to_table().to_pandas(),
        pl.read_parquet(folder / "replicates" / "*.parquet").to_pandas(),
    ):
        pd.testing.assert_frame_equal(*(f.sort_values(order, ignore_index=True) for f in (theirs, own)))


def test_format_2_opens_whole_and_can_be_extended(tmp_path):
    shutil.copytree(SECOND, tmp_path, dirs_exist_ok=True)
    study = simbench.load(tmp_path / "study")
    before = study.replicates().to_pandas()
    pd.testing.assert_frame_equal(
        before, frozen(SECOND / "replicates.csv"), check_dtype=False, check_exact=True
    )
    assert_reports_the_same(study, SECOND)
    assert not study.status().partial and study.store.scenario.level == 0.9
    # The run recomputes some stored replicates, and refuses if their limits, p-values or truths differ.
    extended = run(tmp_path / "fixture.toml", tmp_path / "study", replicates=10).replicates().to_pandas()
    pd.testing.assert_frame_equal(extended[extended.replicate < 8].reset_index(drop=True), before)
    assert len(extended) == len(before) * 10 / 8
