import os
import shutil
import subprocess
import sys
from pathlib import Path

import simbench
from tests.support import run, scenario

CALLER = """from simbench.kernels.jit import kernel
from simbench.kernels.leaf import leaf

@kernel
def caller(x):
    return leaf(x)
"""
LEAF = "from simbench.kernels.jit import kernel\n\n@kernel\ndef leaf(x):\n    return x + {}\n"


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
