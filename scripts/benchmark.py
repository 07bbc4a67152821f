"""Measures simbench beside its peers, in one run. Use an otherwise idle machine.

python scripts/benchmark.py [SECTION ...]
sections: ratios own_code formulas intervals risk stages assembly workers waiting scale cells papers reading
"""

import os
import sys
from importlib import import_module

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # both sides get one core

SECTIONS = {
    "ratios": "ratios",
    "own_code": "own_code",
    "formulas": "formulas",
    "intervals": "intervals",
    "risk": "risk",
    "stages": "stages",
    "assembly": "stages",
    "workers": "commands",
    "waiting": "commands",
    "scale": "commands",
    "cells": "commands",
    "papers": "commands",
    "reading": "reading",
}


def main(wanted: list[str]) -> None:
    if set(wanted) - SECTIONS.keys():
        sys.exit(__doc__)
    from simbench.study.store.manifest import Environment

    environment = Environment.current()
    print(f"{environment.cpu}, {os.cpu_count()} cores")
    print(", ".join(f"{name} {version}" for name, version in environment.versions.items()))
    for section in wanted or SECTIONS:
        print(f"\n## {section}\n", flush=True)
        getattr(import_module(f"benchmarks.{SECTIONS[section]}"), section)()


if __name__ == "__main__":
    main(sys.argv[1:])
