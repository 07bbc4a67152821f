import numpy as np

from simbench import Sample


def drawn_centre(rng, n):
    mu = rng.normal()
    return Sample(rng.normal(mu, 1, n), truth={"mu": mu, "sigma": 1})


def trimmed(x, cut):
    kept = np.sort(x)[cut : len(x) - cut]
    return {"mu": {"estimate": kept.mean(), "se": kept.std(ddof=1) / len(kept) ** 0.5, "df": len(kept) - 1}}


def signs(x, rng):
    if x[0] > 1:
        raise ValueError("an unlucky first row")
    return {"mu": {"lower": x.min()}, "coin": {"p_value": rng.uniform()}, "end": np.sort(x)[[0, -1]]}
