import errno
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import codegen

import simbench
from simbench.kernels import jit
from simbench.kernels.compiling import cache_folders, linking
from tests.support import run, scenario

CALLER = """from simbench.kernels.jit import kernel
from simbench.kernels.leaf import leaf

@kernel
def caller(x):
    return leaf(x)
"""
LEAF = "from simbench.kernels.jit import kernel\n\n@kernel\ndef leaf(x: int) -> int:\n    return x + {}\n"


def python(code, **keywords):
    done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_an_edit_to_a_callee_in_another_file_is_noticed(tmp_path):
    kernels = tmp_path / "simbench" / "kernels"
    shutil.copytree(
        Path(simbench.__file__).parent, kernels.parent, ignore=shutil.ignore_patterns("__pycache__")
    )
    (kernels / "caller.py").write_text(CALLER)
    # An unwritable first choice of folder, as in a read-only install.
    environment = os.environ | {"SIMBENCH_CACHE_DIR": str(kernels / "caller.py" / "cache")}
    for addend in (1, 2):
        (kernels / "leaf.py").write_text(LEAF.format(addend))
        code = "from simbench.kernels.caller import caller; print(caller(10))"
        assert python(code, cwd=tmp_path, env=environment) == str(10 + addend)


def test_a_second_process_compiles_nothing(tmp_path):
    estimators = [{"model": "gn-regression"}, {"model": "huber-regression"}]
    data = {"model": "gn-regression", "beta": [1, 1], "gamma": [0, 1], "s": 3}
    study = scenario(data=data, estimators=estimators, sweep={"n": [40]})
    run(study, tmp_path / "first")
    code = f"""
import simbench
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    simbench.run({study!r}, out={str(tmp_path / "second")!r}, jobs=1, report=False)
print(len(passes.buffer))
"""
    assert python(code) == "0"


SMALL = """from simbench.kernels.jit import kernel

@kernel
def leaf(x):
    return x + 1

@kernel
def caller(x):
    return 2 * leaf(x)
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives a small module's kernel as a new process would find it, and counts the locks that are taken."""
    (tmp_path / "small.py").write_text(SMALL)
    monkeypatch.setattr(cache_folders, "cache_root", lambda: tmp_path / "cache")
    lock = jit._compile_lock
    monkeypatch.setattr(jit, "_compile_lock", lambda folder: load.locks.append(folder) or lock(folder))

    def load():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        monkeypatch.setitem(sys.modules, "small", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.caller

    load.locks = []
    return load


def test_a_damaged_cache_is_rebuilt(fresh, tmp_path):
    assert fresh()(1) == 4
    (file,) = (tmp_path / "cache").rglob("*.nb?")
    whole = file.read_bytes()
    flipped = whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]
    for compiled, damaged in enumerate([b"", whole[:-9], flipped], 2):
        file.write_bytes(damaged)
        assert fresh()(1) == fresh()(1) == 4 and len(fresh.locks) == compiled


def test_compiling_takes_the_lock_for_any_cpu_and_signature(fresh, monkeypatch):
    assert (fresh()(1), fresh()(1), len(fresh.locks)) == (4, 4, 1)
    assert (fresh()(0.5), len(fresh.locks)) == (3, 2)
    monkeypatch.setattr(codegen.JITCPUCodegen, "magic_tuple", lambda self: ("another", "cpu", ""))
    assert (fresh()(1), fresh()(1), len(fresh.locks)) == (4, 4, 3)


def test_kernels_compile_without_file_locks(fresh, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    assert fresh()(1) == 4


def test_kernels_call_kernels_without_numbas_private_hooks(fresh, monkeypatch):
    monkeypatch.setattr(linking, "AVAILABLE", False)
    monkeypatch.delattr(linking, "callee_type")
    assert fresh()(1) == 4 and sys.modules["small"].leaf.dispatcher.signatures
    assert fresh()(1) == 4 and not sys.modules["small"].leaf.dispatcher.signatures
