"""Write simbench/kernels/formula/erfcx_coefficients.py: a Chebyshev fit for exp(x²)·erfc(x), x ≥ 0.

Run it as `.venv/bin/python scripts/fit_erfcx.py`.
"""

from pathlib import Path

import mpmath as mp

TERMS, MIDDLE = 24, 4
TARGET = Path(__file__).resolve().parents[1] / "simbench" / "kernels" / "formula" / "erfcx_coefficients.py"


def levelled(v: mp.mpf) -> mp.mpf:
    x = MIDDLE * (1 + v) / max(1 - v, mp.mpf("1e-18"))
    return (1 + 2 * x) * mp.exp(x * x) * mp.erfc(x)


if __name__ == "__main__":
    mp.mp.dps = 70
    coefficients, error = mp.chebyfit(levelled, [-1, 1], TERMS, error=True)
    rows = "".join(f"    {float(coefficient)!r},\n" for coefficient in reversed(coefficients))
    TARGET.write_text(
        '"""Written by scripts/fit_erfcx.py. A polynomial in (x - MIDDLE)/(x + MIDDLE), constant term '
        'first."""\n'
        f"\nMIDDLE = {float(MIDDLE)}\n\n# (1 + 2x)·exp(x²)·erfc(x), within {float(error):.0e}\nERFCX = "
        f"(\n{rows})\n",
        encoding="utf-8",
    )
