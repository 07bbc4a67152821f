"""Whole commands: two workers against one, waiting times, and very large studies."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.common import (
    header,
    in_turns,
    lifetimes,
    plan_of,
    regression,
    returns,
    row,
    seconds,
    shown,
    study,
)
from simbench.text import byte_size


def _command(*arguments: object, **environment: str) -> tuple[float, int]:
    """Its duration, and the highest resident memory of any of its processes."""
    words, peaks, over = [sys.executable, "-m", "simbench", *map(str, arguments)], [0], threading.Event()
    began = time.perf_counter()
    process = subprocess.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=os.environ | environment
    )

    def watch() -> None:
        while not over.wait(0.25):
            peaks.append(_high_water(process.pid))

    threading.Thread(target=watch).start()
    errors = process.communicate()[1]
    over.set()
    if process.returncode:
        sys.exit(errors.decode())
    return time.perf_counter() - began, max(peaks)


def _high_water(pid: int) -> int:
    peak = 0
    with suppress(psutil.Error, OSError):
        for process in (psutil.Process(pid), *psutil.Process(pid).children(recursive=True)):
            peak, status = max(peak, process.memory_info().rss), Path(f"/proc/{process.pid}/status")
            for line in status.read_text().splitlines() if status.exists() else []:
                peak = max(peak, 1024 * int(line.split()[1])) if line.startswith("VmHWM") else peak
    return peak


def _write(folder: Path, scenario: dict[str, Any]) -> Path:
    def toml(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + "}"
        return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)

    path = folder / "benchmark.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in scenario.items()))
    return path


def _run(scenario: dict[str, Any], *flags: object, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return _command(
            "run", _write(folder, scenario), "--out", folder / "out", "--no-report", *flags, **environment
        )[0]


def workers() -> None:
    """Two separate one-worker runs of half the study, side by side, show what the machine's cores allow."""
    replicates = 2_000_000
    long_study = regression(3, known=["s"]) | {"replicates": replicates}

    def side_by_side() -> float:
        with ThreadPoolExecutor(2) as threads:
            return max(
                threads.map(lambda _: _run(long_study, "--jobs", 1, "--replicates", replicates // 2), "ab")
            )

    _run(long_study, "--replicates", 10)
    timers = [partial(_run, long_study, "--jobs", jobs) for jobs in (1, 2)]
    one, two, apart = in_turns(*timers, side_by_side, rounds=3)
    header("2 million GN regression replicates", "Time", "Ratio in each round", "Median")
    for name, timings in (
        ("One worker", one),
        ("Two workers", two),
        ("Two separate half-studies at once", apart),
    ):
        ratios = one / timings
        row(
            name,
            shown(np.median(timings)),
            ", ".join(f"{r:.2f}" for r in ratios),
            f"{np.median(ratios):.2f}×",
        )


def waiting() -> None:
    header("Command", "Time")
    row("`simbench --help`", shown(min(_command("--help")[0] for _ in range(5))))
    families = {"GN regression": regression(3, known=["s"]), "NIG": returns("nig"), "GHT": lifetimes()}
    for name, scenario in families.items():
        with tempfile.TemporaryDirectory() as empty:
            first, *later = (_run(scenario, "--replicates", 10, SIMBENCH_CACHE_DIR=empty) for _ in range(4))
        row(f"First run of a {name} study, compiling", shown(first))
        row("The same tiny `run --no-report`, compiled", shown(min(later)))
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as out:
        first = _command("run", "gn-known-shape", "--out", out, SIMBENCH_CACHE_DIR=empty)[0]
        row("First `run gn-known-shape`, compiling, with its report", shown(first))
        row("That report alone", shown(min(_command("report", out)[0] for _ in range(3))))

    print()
    sizes = (10**4, 10**5, 10**6)
    header("One fit, time per row", *(f"n = {n:,}" for n in sizes))
    fits = {
        "GN regression, s estimated": lambda n: regression(3, n),
        "Laplace regression": lambda n: regression(1, n, model="laplace-regression"),
        "Huber regression": lambda n: regression(2, n, model="huber-regression"),
        "NIG": lambda n: returns("nig", n),
        "GHT": lifetimes,
    }
    for name, scenario_of in fits.items():
        row(name, *(shown(_fit_seconds(scenario_of(n)) / n) for n in sizes))


def _fit_seconds(scenario: dict[str, Any]) -> float:
    plan = plan_of(scenario)
    block = plan.generator.draw(0, 1)
    return seconds(lambda: plan.estimators["ours"].fit(block))


def scale() -> None:
    base = regression(3, 50, known=["s"])
    header("Study", "Run", "Report", "Peak memory of a process", "Files", "Size")
    for cells, replicates in ((1, 10**6), (1, 10**7), (200, 1000), (2000, 1000)):
        sweep = (
            {"n": list(range(50, 250, 5)), "s": [2 + k / 10 for k in range(cells // 40)]} if cells > 1 else {}
        )
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            file = _write(folder, base | {"replicates": replicates, "sweep": sweep})
            run, report = _command("run", file, "--out", folder, "--no-report"), _command("report", folder)
            parts = [path.stat().st_size for path in (folder / "replicates").iterdir()]
        memory = f"{run[1] / 2**20:.0f} MiB; {report[1] / 2**20:.0f} MiB"
        row(
            f"{cells:,} × {replicates:,}",
            shown(run[0]),
            shown(report[0]),
            memory,
            len(parts),
            byte_size(sum(parts)),
        )


def cells() -> None:
    sweep = {"n": list(range(10, 110)), "sigma": [1 + k / 100 for k in range(1000)]}
    scenario = study({"model": "normal", "mu": 0}) | {"replicates": 10, "sweep": sweep}
    with tempfile.TemporaryDirectory() as name:
        _command("run", _write(Path(name), scenario), "--out", name, "--no-report")
        taken, memory = _command("report", name)
    header("Study", "Report", "Peak memory of a process")
    row("100,000 × 10", shown(taken), f"{memory / 2**20:.0f} MiB")


def papers() -> None:
    timings = []
    for _ in range(2):  # the first may compile
        with tempfile.TemporaryDirectory() as folder:
            timings.append(_command("reproduce", "--out", folder)[0])
    header("Command", "Time")
    row("`simbench reproduce`, compiled", shown(timings[-1]))
