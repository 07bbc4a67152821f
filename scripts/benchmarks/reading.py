"""The time and the peak memory that reading a large text file takes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.common import header, row, shown

MEGABYTES = int(os.environ.get("READING_MEGABYTES", 200))
BATCH = 50_000
# The peak includes Python and the libraries. Unlike ru_maxrss, VmHWM is not inherited from this process.
READER = """
import re, sys, time
from simbench.data import read_table
began = time.perf_counter()
table = read_table(sys.argv[1])
rows = len(table.{call}.rows)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(rows, time.perf_counter() - began, 1024 * int(peak))
"""


def _moment(step: int) -> str:
    return str(np.datetime64(1_000_000_000 + 60 * step, "s"))


PRICES = 'series("close", prices=True)'
# The header, the line for a row's number and a price, and what is asked of the table.
SHAPES: dict[str, tuple[str, Callable[[int, float], str], str]] = {
    "Time and five numbers": (
        "date,open,high,low,close,volume",
        lambda i, x: f"{_moment(i)},{x - 0.1:.2f},{x + 0.7:.2f},{x - 0.9:.2f},{x:.2f},{int(x * 1e9) % 99991}",
        PRICES,
    ),
    "Epoch and price, newest first": ("time,close", lambda i, x: f"{1_700_000_000 - i},{x:.2f}", PRICES),
    "Day, time and decimal commas": (
        "date;time;close",
        lambda i, x: f"{_moment(i).replace('T', ';')};{x:.2f}".replace(".", ","),
        PRICES,
    ),
    "R's quoted row names and a factor": (
        '"y" "x" "group"',
        lambda i, x: f'"{i + 1}" {x:.6f} {1000 / x:.6f} "{"abc"[i % 3]}"',
        'frame(["y", "x", "group"])',
    ),
    "Fifty columns": (
        ",".join(f"x{j}" for j in range(50)),
        lambda i, x: ",".join([f"{x:.4f}"] * 50),
        'frame(["x1", "x2", "x3"])',
    ),
    "One column of 17 digits": ("x", lambda i, x: repr(x), "series()"),
    "One column of 5 digits": ("x", lambda i, x: f"{x:.2f}", "series()"),
}


def _write(path: Path, names: str, line: Callable[[int, float], str]) -> None:
    rng, count = np.random.default_rng(1), 0
    with path.open("w") as file:
        file.write(names + "\n")
        while file.tell() < MEGABYTES * 1e6:
            prices = rng.uniform(100, 900, BATCH // (1 + names.count(","))).tolist()
            file.writelines(line(i, price) + "\n" for i, price in enumerate(prices, count))
            count += len(prices)


def reading() -> None:
    """Needs Linux."""
    header("File", "Size", "Rows", "Time", "Peak memory", "Times the size")
    for label, (names, line, call) in SHAPES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data.txt"
            _write(path, names, line)
            size = path.stat().st_size
            output = subprocess.check_output(
                [sys.executable, "-c", READER.format(call=call), path], text=True
            )
        rows, duration, peak = map(float, output.split())
        megabytes = (f"{count / 1e6:.0f} MB" for count in (size, peak))
        row(label, next(megabytes), f"{rows:,.0f}", shown(duration), next(megabytes), f"{peak / size:.1f}")
