"""The benchmarks take too long to run here, but a change must not break their imports."""

import runpy
from importlib import import_module


def test_every_section_loads(pytestconfig, monkeypatch):
    scripts = pytestconfig.rootpath / "scripts"
    monkeypatch.syspath_prepend(scripts)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # the script sets it, and this restores it
    for section, module in runpy.run_path(scripts / "benchmark.py")["SECTIONS"].items():
        assert callable(getattr(import_module(f"benchmarks.{module}"), section))
