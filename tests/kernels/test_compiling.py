"""Our short cuts through Numba must give what plain Numba, and plain Python, give."""

import itertools
import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from filelock import FileLock
from numba import types
from numba.extending import intrinsic

import simbench
from simbench.kernels import linalg, newton, vecmath
from simbench.kernels.compiling import cache_folders, helpers, sharing
from simbench.kernels.compiling.callees import Callee, compile_callee
from simbench.kernels.compiling.references import Reference, passed_value
from simbench.kernels.formula import pages
from simbench.kernels.jit import kernel

TOTAL = Callee("simbench.kernels.vecmath", "total", (types.float64[::1],))


@kernel
def slices(a, start, stop):
    part, tail, head = a[start:stop], a[start:], a[:stop]
    inner = part[1:-1]
    return part.size, tail.size, head.size, inner.size, part[-1] if part.size else -1, inner.sum()


@pytest.mark.parametrize("dtype", [float, np.int32])
def test_slices_are_pythons(dtype):
    for n, start, stop in itertools.product([0, 1, 5], range(-7, 8), range(-7, 8)):
        a = np.arange(n, dtype=dtype) ** 2
        assert slices(a, start, stop) == slices.py_func(a, start, stop)


@kernel
def entries(a, i, j, k):
    a[i, j, k] += 100
    a[i][j][k - 1] = -j
    plane, row = a[i], a[i, j]
    return a[i, j, k], plane[j, k], row[k], plane.size, plane.shape, plane.strides, plane[:, k].sum()


@pytest.mark.parametrize("order", ["C", "F"])
def test_entries_and_views_are_numpys(order):
    for index in itertools.product(range(-2, 2), range(-3, 3), range(-3, 4)):
        ours, plain = (np.arange(24.0).reshape(2, 3, 4).copy(order) for _ in range(2))
        assert entries(ours, *index) == entries.py_func(plain, *index)
        assert np.array_equal(ours, plain)


class Pair(NamedTuple):
    values: np.ndarray
    factor: float


@kernel
def loosely_annotated(pair: Pair) -> int:
    values, factor = pair
    return factor * vecmath.total(values)


def test_any_jitted_function_may_call_kernels_and_a_users_kernels_are_taken_as_written():
    simbench.fit("ght", np.arange(1.0, 30) ** 2)  # which has its own form of `begin`, with fewer arguments

    @numba.njit
    def plain(pair, search):
        newton.begin(search, 1e-9, 5)
        return loosely_annotated(pair) + vecmath.exp(0.0), newton.running(search)

    assert plain(Pair(np.arange(3.0), 0.25), newton.new_search(2)) == (1.75, True)


@kernel
def stretch(pair, out):
    for i in range(out.size):
        out[i] = pair.factor * pair.values[i]


def test_a_tuple_held_by_its_address_reaches_a_kernel_called_by_its_address():
    pair, out = Pair(np.arange(3.0), 0.25), np.zeros(3)

    @intrinsic
    def referred(_, kind):
        return Reference(kind)(kind), lambda _, builder, __, values: passed_value(builder, kind, values[0])

    stretch(pair, np.zeros(3))
    numba.njit(lambda at, pair, out: pages.call(at, (referred(pair), out)))(
        pages.address_of(stretch), pair, out
    )
    assert out.tolist() == [0, 0.25, 0.5]


def test_a_wrong_annotation_of_ours_is_refused(monkeypatch):
    monkeypatch.setitem(linalg.cholesky.py_func.__annotations__, "return", float)
    with pytest.raises(TypeError, match="cholesky is annotated float64, but returns bool"):
        compile_callee(Callee(linalg.__name__, "cholesky", (types.float64[:, ::1], types.int64)))


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """The names of the callees that this process compiles, into an empty cache."""
    names = []
    for module in (cache_folders, helpers):
        monkeypatch.setattr(module, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(sharing, "compile_callee", lambda c: names.append(c.name) or compile_callee(c))
    helpers._dismiss_all()
    yield names
    helpers._dismiss_all()


def test_callees_are_compiled_once_and_again_if_damaged(compiled, tmp_path):
    first = sharing.gather([TOTAL])
    assert [callee.name for callee in first] == compiled == ["total", "_short_total"]
    assert sharing.gather([TOTAL]) == first and len(compiled) == 2
    (file,) = tmp_path.rglob("_short_total.*.nbc")
    file.write_bytes(file.read_bytes()[:-5])
    assert list(sharing.gather([TOTAL])) == list(first) and compiled[2:] == ["_short_total"]


def test_a_process_that_stalls_with_a_lock_is_not_waited_for(compiled, monkeypatch):
    monkeypatch.setattr(sharing, "_PATIENCE", 0.05)
    with FileLock(cache_folders.folder_of(vecmath.total.py_func) / "callees" / "total.lock"):
        assert len(sharing.gather([TOTAL])) == len(compiled) == 2


def test_a_helper_fills_the_cache_and_leaves(compiled, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    helpers.ask_helpers(partial(sharing.gather, [TOTAL]))
    (helper,) = helpers._running
    assert helper.wait(120) == 0
    assert len(sharing.gather([TOTAL])) == 2 and compiled == []


@pytest.mark.parametrize(("cores", "program"), [({0}, None), ({0, 1}, "no-such-program")])
def test_no_helper_is_needed(compiled, monkeypatch, tmp_path, cores, program):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: cores, raising=False)
    monkeypatch.setattr(sharing, "_WORTH_HELPERS", 1)
    if program:
        monkeypatch.setattr("sys.executable", str(Path(tmp_path, program)))
    assert len(sharing.gather([TOTAL])) == len(compiled) == 2 and not helpers._running
