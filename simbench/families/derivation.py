"""What theory says of a family at one set of parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.families import checks, expectations, theory
from simbench.families.family import Family
from simbench.text import aligned, listed, number, wrapped

_NOISE = 1e-11


@dataclass(frozen=True, repr=False)
class Derivation:
    """NaN stands for what does not exist, and `notes` says why."""

    family: Family
    at: dict[str, float]
    n: int
    mass: float
    unidentified: list[str]
    information: Floats  # of one observation, in the order of the parameters
    crlb: dict[str, float]  # the Cramér-Rao bound on the variance at this n
    bias: dict[str, float]  # the first-order bias of maximum likelihood at this n
    faults: list[str]  # what `run` and `fit` would refuse
    notes: list[str]

    def latex(self) -> str:
        """The density, the log-likelihood, the score and the Hessian of one observation. It needs amsmath."""
        from simbench.families.algebra.typesetting import latex

        definition = self.family.compiled.definition
        return latex(definition.density, self.family.parameters, definition.counts)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite are None."""

        def finite(value: float) -> float | None:
            return value if math.isfinite(value) else None

        return {
            "model": self.family.name,
            "at": self.at,
            "n": self.n,
            "mass": finite(self.mass),
            "unidentified": self.unidentified,
            "information": [[finite(value) for value in row] for row in self.information.tolist()],
            **{name: {k: finite(v) for k, v in getattr(self, name).items()} for name in ("crlb", "bias")},
            "faults": self.faults,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        names = self.family.parameters
        spelled = ", ".join(f"{name} = {value:g}" for name, value in self.at.items())
        information = [
            ["", *names],
            *(
                [name, *(number(v, 5) for v in row)]
                for name, row in zip(names, self.information, strict=True)
            ),
        ]
        rows = [["parameter", "value", "bound on the variance", "on the sd", "first-order bias"]]
        for name, value in self.at.items():
            rows.append(
                [
                    name,
                    f"{value:g}",
                    *(number(v, 5) for v in (self.crlb[name], math.sqrt(self.crlb[name]), self.bias[name])),
                ]
            )
        identified = (
            f"not identified: {', '.join(self.unidentified)}"
            if self.unidentified
            else "all parameters are identified"
        )
        return "\n\n".join(
            [
                f"{self.family.name} at {spelled}: mass {number(self.mass, 7)}; {identified}",
                f"Information of one observation\n\n{aligned(information)}",
                f"Maximum likelihood at n = {self.n}\n\n{aligned(rows)}",
                *(wrapped(f"Fault: {fault}", "  ") for fault in self.faults),
                *(wrapped(f"Note: {note}", "  ") for note in self.notes),
            ]
        )


def natural_bias(
    family: Family, eta: Floats, bias: Floats, variance: Floats, owners: list[int | None]
) -> Floats:
    """From the unconstrained coordinates to the parameters. `owners` is None for a regression coefficient."""
    domains, result = list(family.compiled.definition.domains.values()), bias.copy()
    for c, j in enumerate(owners):
        if j is not None:
            result[:, c] = domains[j].slope(eta[:, c]) * (
                bias[:, c] + domains[j].bend(eta[:, c]) * variance[:, c] / 2
            )
    return result


@np.errstate(all="ignore")
def derive(family: Family, at: Mapping[str, float], n: int) -> Derivation:
    compiled, names = family.compiled, np.array(family.parameters)
    eta = compiled.definition.to_line(np.array([at[name] for name in family.parameters]))
    found, slopes = theory.moments(compiled, eta), compiled.definition.slopes(eta)
    regular, usable = found.regular[0], np.flatnonzero(found.regular[0])
    faults = list(filter(None, [checks.mass_fault(family, eta) or checks.contradiction(family, eta)]))
    information = found.information[0] if not faults else found.information[0] * found.mass[0]
    checked = np.arange(len(names)) if faults else usable
    lost = tuple(names[checked][theory.unidentified(information[np.ix_(checked, checked)])].tolist())
    variance, bias, notes = np.full(len(names), np.nan), np.full(len(names), np.nan), []
    if lost and checks.unidentified(compiled, ()):
        faults.append(checks.identification_fault(family.name, lost))
    elif lost:
        notes.append(
            f"The information is singular at these values alone, in {listed(lost)}. So there is no "
            "bound or bias here."
        )
    if faults:
        notes.append("A faulty formula has no bound or bias.")
    elif not regular.all():
        information = np.where(np.outer(regular, regular), information, np.nan)
        cause = (
            "an end of the support depends on it"
            if compiled.definition.has_moving_ends
            else "the density has a sharp peak or a jump"
        )
        notes.append(
            f"The likelihood is not regular in {listed(names[~regular])}: {cause}, so that the score "
            "has no finite variance or no mean of zero. Neither the bound nor the bias formula holds."
        )
    elif not lost:
        variance = expectations.variances(compiled, eta, {}, set(), None) * slopes**2 / n
        own = expectations.biases(compiled, eta[None], {}, set(), n)
        bias = natural_bias(family, eta[None], *own, list(range(len(names))))[0]
        if not found.smooth.all():
            notes.append(
                f"The likelihood is not smooth enough in {listed(names[~found.smooth[0]])} for the "
                "bias formula, which needs the third moments of the score and a density without a kink."
            )
    # What symmetry makes 0 is left by the quadrature as noise.
    size = np.nan_to_num(np.sqrt(np.diag(information)), posinf=0)
    information = np.where(abs(information) < _NOISE * np.outer(size, size), 0.0, information)
    bias = np.where(abs(bias) < _NOISE * np.sqrt(variance / n), 0.0, bias)
    crlb, biases = (dict(zip(family.parameters, v.tolist(), strict=True)) for v in (variance, bias))
    information = information / np.outer(slopes, slopes)
    return Derivation(
        family, dict(at), n, float(found.mass[0]), list(lost), information, crlb, biases, faults, notes
    )
