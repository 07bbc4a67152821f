"""Write simbench/kernels/bessel_coefficients.py: Chebyshev fits for K₀ and K₁ from x = 1 to infinity.

Run it as `.venv/bin/python scripts/fit_bessel.py`.
"""

from collections.abc import Callable
from pathlib import Path

import mpmath as mp

TERMS = 26
TARGET = Path(__file__).resolve().parents[1] / "simbench" / "kernels" / "bessel_coefficients.py"
HEADER = (
    '''"""Written by scripts/fit_bessel.py. Polynomials in 2/√x - 1 for x ≥ 1, constant term first."""\n'''
)


def k0(x: mp.mpf) -> mp.mpf:
    """√x·eˣ·K₀(x)"""
    return mp.sqrt(x) * mp.exp(x) * mp.besselk(0, x)


def gap(x: mp.mpf) -> mp.mpf:
    """x^(3/2)·eˣ·(K₁(x) - K₀(x))"""
    return x * mp.sqrt(x) * mp.exp(x) * (mp.besselk(1, x) - mp.besselk(0, x))


def table(function: Callable[[mp.mpf], mp.mpf]) -> str:
    coefficients, error = mp.chebyfit(
        lambda v: function(4 / max(v + 1, mp.mpf("1e-12")) ** 2), [-1, 1], TERMS, error=True
    )
    rows = "".join(f"    {float(coefficient)!r},\n" for coefficient in reversed(coefficients))
    return f"\n# {function.__doc__}, within {float(error):.0e}\n{function.__name__.upper()} = (\n{rows})\n"


if __name__ == "__main__":
    mp.mp.dps = 50
    TARGET.write_text(HEADER + table(k0) + table(gap), encoding="utf-8")
