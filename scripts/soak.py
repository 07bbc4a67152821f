"""Kill a study's processes at random, again and again, and check that it ends with a clean run's rows.

python scripts/soak.py [--kills 100] [--seed 1]

Half of the kills hit a study with a user's estimator, and half one of built-in models, whose workers differ.
"""

import argparse
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import pyarrow.dataset

import simbench

METHODS = """
import numpy as np

def resampled(data):
    means = np.random.choice(data.y, (20, len(data.y))).mean(axis=1)
    return {"beta0": (means.mean(), means.std())}
"""
SCENARIO = """
seed = 11
replicates = 1
data = {{ model = "gn-regression", beta = [1, 0.5], gamma = [0, 0.3], s = 3 }}
sweep = {{ n = {sizes} }}
estimators = [{{ model = "gn-regression" }}, {{ model = "{second}" }}]
"""
# The second estimator, the sample sizes, and the replicates by which the study grows whenever it is complete.
STUDIES = {
    "own": ("methods.py:resampled", [30, 40, 50], 8_000),
    "built-in": ("huber-regression", [1000, 2000], 8_000),
}
LONGEST_PAUSE, PATIENCE = 3.0, 120  # seconds


def start(file: Path, out: Path, replicates: int) -> psutil.Popen:
    flags = ["--out", str(out), "--replicates", str(replicates), "--jobs", "2", "--no-report"]
    with file.with_suffix(".log").open("a") as log:
        return psutil.Popen([sys.executable, "-m", "simbench", "run", str(file), *flags], stderr=log)


def living(processes: list[psutil.Process]) -> list[psutil.Process]:
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return found


def family(parent: psutil.Popen) -> tuple[list[psutil.Process], list[psutil.Process]]:
    """All its descendants, and the workers among them."""
    children, workers = [], []
    with suppress(psutil.NoSuchProcess):
        children = parent.children(recursive=True)
    for child in children:
        with suppress(psutil.NoSuchProcess):
            workers += [child] * any("LokyProcess" in word for word in child.cmdline())
    return children, workers


def require(condition: object, fault: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {fault}")


def kill_one(parent: psutil.Popen, rng: random.Random) -> str | None:
    """What was done; None if there was nothing to hit."""
    children, workers = family(parent)
    if parent.poll() is not None or not workers:
        return None
    if rng.random() < 0.5:
        with suppress(psutil.NoSuchProcess):
            rng.choice(workers).kill()
            return "SIGKILL to a worker"
        return None
    number = rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
    parent.send_signal(number)
    parent.wait(PATIENCE)
    deadline = time.monotonic() + PATIENCE
    while living(children):
        require(time.monotonic() < deadline, f"{living(children)} outlived the run")
        time.sleep(0.05)
    return f"{number.name} to the parent"


def soak(folder: Path, name: str, kills: int, rng: random.Random) -> None:
    second, sizes, step = STUDIES[name]
    file, out, replicates = folder / f"{name}.toml", folder / name, step
    file.write_text(SCENARIO.format(second=second, sizes=sizes))
    done, gave_up = Counter[str](), 0
    while done.total() < kills:
        parent, last = start(file, out, replicates), ""
        while parent.poll() is None and done.total() < kills:
            time.sleep(rng.uniform(0, LONGEST_PAUSE))
            if action := kill_one(parent, rng):
                done[last := action] += 1
        if not last.endswith("parent"):
            code = parent.wait()
            # A run may give up, resumably, when its workers are killed faster than they get anywhere.
            gave_up += code == 1
            said_so = "Workers died" in file.with_suffix(".log").read_text().splitlines()[-1]
            require(code == 0 or (code == 1 and said_so), f"a run ended with {code}; see {file.stem}.log")
            replicates += step * (code == 0 and done.total() < kills)
    for target in (out, folder / f"{name}-clean"):
        require(start(file, target, replicates).wait() == 0, f"the last run in {target} failed")
    rows, clean = (simbench.load(target).replicates() for target in (out, folder / f"{name}-clean"))
    require(rows.equals(clean), f"the rows in {out} are not those of a clean run")
    require(
        pyarrow.dataset.dataset(out / "replicates").count_rows() == len(clean), "rows are doubled on disk"
    )
    require(not (out / "set-aside").exists(), "a part was damaged or doubled")
    print(f"{name}: {len(rows):,} rows equal a clean run's; runs that gave up: {gave_up}")
    print("".join(f"  {count:3} × {action}\n" for action, count in sorted(done.items())), end="", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="simbench-soak-"))
    print(f"Working in {folder}, which is kept only after a failure.", flush=True)
    (folder / "methods.py").write_text(METHODS)
    rng = random.Random(arguments.seed)
    for name, kills in zip(
        STUDIES, (arguments.kills - arguments.kills // 2, arguments.kills // 2), strict=True
    ):
        soak(folder, name, kills, rng)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
