"""Resuming, extending and sharding give the replicates of one clean run."""

import errno
import json
import logging
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import simbench
from simbench import InputError
from simbench.errors import RunError
from simbench.study.run.progress import Progress
from simbench.study.run.shards import Shard
from simbench.study.scenario.loading import load_scenario
from simbench.study.store.completion import study_state
from simbench.study.store.manifest import Manifest
from simbench.study.store.ranges import merge, size
from tests.support import column, run, scenario

TWO = [{"name": "ML", "model": "normal"}, {"name": "GN", "model": "gn", "fixed": {"s": 1.5}}]
FULL = scenario(replicates=300, sweep={"n": [10, 20, 30], "mu": [1, 2.5]}, estimators=TWO)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run(FULL, tmp_path_factory.mktemp("clean")).replicates()


def parts(folder):
    return {path: path.read_bytes() for path in (folder / "replicates").glob("*.parquet")}


def assert_same(folder, clean):
    assert simbench.load(folder).replicates().equals(clean)
    assert len(pd.read_parquet(folder / "replicates")) == len(clean)  # no row is doubled on disk either


def test_other_readers_see_plain_columns(tmp_path):
    run(scenario(), tmp_path)
    frame = pd.read_parquet(tmp_path / "replicates")
    names = "n estimator replicate parameter truth estimate se status iterations message lower upper p_value"
    assert list(frame.columns) == names.split()
    assert frame.groupby(["n", "parameter"]).replicate.agg(sorted).tolist() == [list(range(40))] * 4
    assert json.loads((tmp_path / "manifest.json").read_text())["format_version"] == 2


def test_extension_computes_only_what_is_missing(tmp_path, clean, caplog):
    run(FULL | {"replicates": 70, "sweep": {"n": [20], "mu": [1]}, "estimators": TWO[1:]}, tmp_path)
    before = parts(tmp_path)
    with caplog.at_level(logging.INFO, "simbench"):
        run(FULL, tmp_path)
    assert f"Computed {300 * 6 * 2 - 70:,} fits" in caplog.text
    assert before.items() <= parts(tmp_path).items()
    assert_same(tmp_path, clean)


def test_a_smaller_scenario_keeps_what_is_stored(tmp_path, clean):
    run(FULL, tmp_path)
    study = run(FULL | {"replicates": 5, "estimators": TWO[:1]}, tmp_path)
    assert "go beyond" in study.status().remarks()[0]
    assert_same(tmp_path, clean)
    with pytest.raises(InputError, match="estimator 'GN'"):
        run(FULL | {"estimators": [TWO[1] | {"fixed": {"s": 3}}]}, tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 8}, "seed was 7 and is now 8"),
        ({"data": FULL["data"] | {"sigma": 3}}, "data.sigma was 2 and is now 3"),
        ({"estimators": [TWO[1] | {"fixed": {"s": 3}}]}, "estimator 'GN': fixed was"),
        ({"estimators": [TWO[0] | {"start": "truth"}]}, "estimator 'ML': start was"),
        ({"sweep": {"n": [10]}}, "swept keys"),
        ({"truth": {"mu": 0}}, "truth.mu"),
    ],
)
def test_a_change_of_meaning_is_refused(tmp_path, clean, changes, message):
    run(FULL, tmp_path)
    with pytest.raises(InputError, match=f"(?s){message}.*--out"):
        run(FULL | changes, tmp_path)
    assert_same(tmp_path, clean)


@pytest.mark.parametrize("place", [0.0, 0.3, 0.7, 0.9, 0.97, 1.0, "truncated", "empty"])
def test_a_damaged_part_is_set_aside_and_recomputed(tmp_path, clean, place):
    run(FULL | {"replicates": 100}, tmp_path)
    ((path, content),) = parts(tmp_path).items()
    run(FULL, tmp_path)
    damaged = bytearray(content[: {"truncated": 999, "empty": 0}.get(place)])
    if isinstance(place, float):
        damaged[int(place * (len(content) - 1))] ^= 1
    path.write_bytes(damaged)
    state = simbench.load(tmp_path).status()
    assert (state.left, state.damaged) == (100 * 12, [path.name])
    run(FULL, tmp_path)
    assert [kept.read_bytes() for kept in (tmp_path / "set-aside").iterdir()] == [damaged]
    assert_same(tmp_path, clean)


def test_a_full_disk_loses_nothing(tmp_path, clean, monkeypatch):
    run(FULL | {"replicates": 100}, tmp_path)
    sync = os.fsync

    def full(descriptor):
        if os.fstat(descriptor).st_size > 20_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="disk is full"):
        patch.setattr(os, "fsync", full)
        run(FULL, tmp_path)
    assert simbench.load(tmp_path).status().done == 1200 and not list(tmp_path.rglob("*.tmp"))
    run(FULL, tmp_path)
    assert_same(tmp_path, clean)


@pytest.mark.parametrize(("count", "replicates"), [(2, 1), (3, 10), (7, 1000), (50, 100), (16, 10**7)])
def test_shards_divide_the_replicates_evenly(count, replicates):
    owned = [Shard(index, count).ranges("9f3a", replicates) for index in range(1, count + 1)]
    assert merge(span for ranges in owned for span in ranges) == [(0, replicates)]
    assert sum(map(size, owned)) == replicates
    assert max(map(size, owned)) <= 1.3 * replicates / count + 1


def test_shards_that_were_extended_apart_can_be_copied_together(tmp_path, clean):
    for index in (1, 2, 3):
        run(FULL | {"replicates": 20 * index}, tmp_path / str(index), shard=f"{index}/3")
        assert run(FULL, tmp_path / str(index), shard=(index, 3)).status().partial
        shutil.copytree(tmp_path / str(index), tmp_path / "all", dirs_exist_ok=True)
    assert_same(tmp_path / "all", clean)


def test_overlapping_copies_count_once_and_are_mended(tmp_path, clean):
    run(FULL, tmp_path / "a", shard="1/2")
    run(FULL, tmp_path / "b", shard="2/2")
    run(FULL | {"replicates": 111}, tmp_path / "c")
    for other in "bc":
        shutil.copytree(tmp_path / other / "replicates", tmp_path / "a" / "replicates", dirs_exist_ok=True)
    study = simbench.load(tmp_path / "a")
    assert study.replicates().equals(clean) and study.status().statuses["ok"] == 3600
    run(FULL, tmp_path / "a")
    assert_same(tmp_path / "a", clean)


def test_parts_of_another_study_are_never_mixed_in(tmp_path):
    run(scenario(), tmp_path / "a")
    run(scenario(data={"model": "normal", "mu": 9, "sigma": 1}), tmp_path / "b")
    shutil.copytree(tmp_path / "b" / "replicates", tmp_path / "a" / "replicates", dirs_exist_ok=True)
    with pytest.raises(InputError, match="does not belong"):
        simbench.load(tmp_path / "a")


def test_a_lost_manifest_is_rebuilt(tmp_path, clean):
    run(FULL, tmp_path)
    (tmp_path / "manifest.json").write_text("{")
    with pytest.raises(InputError, match="move that file away"):
        run(FULL, tmp_path)
    (tmp_path / "manifest.json").unlink()
    run(FULL, tmp_path)
    assert_same(tmp_path, clean)


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_newer_format_is_refused(tmp_path):
    run(scenario(), tmp_path)
    edit_manifest(tmp_path, format_version=3)
    for action in (lambda: simbench.load(tmp_path), lambda: run(scenario(), tmp_path)):
        with pytest.raises(InputError, match="format version 3, which is newer"):
            action()


def test_other_versions_warn_and_are_recorded(tmp_path, caplog):
    run(scenario(), tmp_path)
    edit_manifest(tmp_path, versions={"numba": "0.1"})
    run(scenario(replicates=50), tmp_path)
    assert "numba 0.1 ->" in caplog.text
    first, later = simbench.load(tmp_path).store.manifest.environments
    assert first.versions == {"numba": "0.1"} and later.versions["simbench"] == simbench.__version__


def test_cells_stop_at_the_first_checkpoint_that_is_precise_enough(tmp_path):
    rule = {"mcse": 0.02, "parameters": ["mu"], "min_replicates": 40}
    study = scenario(replicates=700, sweep={"n": [5, 50, 1000]}, stop=rule)
    stopped = run(study, tmp_path / "a")
    every = run(study | {"stop": None}, tmp_path / "all").replicates().to_pandas().query("parameter == 'mu'")
    expected = []
    for _, cell in every.groupby("n"):
        counts = [40, 60, 90, 135, 203, 305, 458, 687]
        expected.append(next((k for k in counts if cell.estimate[:k].sem() <= 0.02), 700))
    assert column(stopped.summary(), "n_ok")[::2].tolist() == expected and len(set(expected)) == 3
    assert not stopped.status().partial and stopped.status().cells_short_of_mcse == 1

    run(study | {"replicates": 50}, tmp_path / "b")
    for index in (2, 1):
        run(study, tmp_path / "b", shard=(index, 2))
    assert_same(tmp_path / "b", stopped.replicates())


def test_files_that_a_reader_holds_open_on_windows(tmp_path, clean, monkeypatch):
    replace, refusals = Path.replace, []

    def as_on_windows(source, target):
        if target.exists() and (target.suffix == ".parquet" or target not in refusals):
            refusals.append(target)
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(source, target)

    run(FULL | {"replicates": 10}, tmp_path)
    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr("simbench.study.run.schedule._MOST_FITS", 1000)
    run(FULL, tmp_path)
    assert {path.suffix for path in refusals} == {".json", ".parquet"}
    assert_same(tmp_path, clean)


def test_time_left_ignores_start_up_and_follows_the_cost_of_n(tmp_path):
    study = scenario(replicates=10_000, sweep={"n": [10, 20, 100_000]})
    for count in (1, 100, 101):
        store = run(study | {"sweep": {"n": [10, 20]}}, tmp_path, replicates=count).store
    store = store.seen_as(Manifest(load_scenario(study), []), frozenset())
    for piece in (piece for pair in store.stored() for piece in store.pieces(*pair)):
        count = piece.stop - piece.start
        piece.segment.seconds = 1e-4 * count + (2.0 if count == 1 else 0)  # after each start
    assert study_state(store).seconds_left == pytest.approx(1e-4 * (30_000 - 202))


def test_the_progress_line_ignores_start_up(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    progress = Progress("study", shown=True)
    progress.expect(17_001, 17_001)
    clock[0] = 6.0
    progress.advance(1, 1, busy=1e-4)
    assert "1.7 s left" in capsys.readouterr().err


def test_the_progress_line_ignores_a_slow_first_fit(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    progress = Progress("study", shown=True)
    progress.expect(21_000, 21_000)
    clock[0] = 6.0
    progress.advance(1, 1, busy=3.0)
    progress.advance(999, 999, busy=0.1)
    assert capsys.readouterr().err.endswith("1,000 of 21,000 fits, 2.0 s left\n")
