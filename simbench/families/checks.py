"""Finds what is wrong with a formula before any number is trusted to it."""

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.families import theory
from simbench.families.compiled import Compiled, kept
from simbench.families.family import Family
from simbench.families.landmarks import Held, reference_points, rough_quantiles
from simbench.text import listed

_MASS_TOLERANCE = 1e-5
_AGREEMENT = 1e-5
_PROBES = np.array([0.011, 0.12, 0.33, 0.52, 0.71, 0.9, 0.987])


def mass_fault(family: Family, eta: Floats) -> str | None:
    definition, (mass,) = family.compiled.definition, family.compiled.mass(eta)
    if abs(mass - 1) <= _MASS_TOLERANCE:
        return None
    what, place = "mass function" if definition.counts else "density", f"at {definition.spelled(eta)}"
    advice = "Check its normalising constant against the source, its support and the parameters' domains."
    if not family.functions.keys() - {"cdf", "sf"}:
        advice = (
            "A cdf must rise from 0 to 1, and an sf fall: check it, the support and the parameters' domains."
        )
    elif not mass > 0:
        advice = "Check the formula's signs, its support and the parameters' domains."
    if not mass > 0:
        return (
            f"The {what} of {family.name!r} is negative or not a number on part of its support, {place}. "
            + advice
        )
    shown = f"{mass:.3g}" if abs(mass - 1) > 0.05 else f"{mass:.6g}"
    return f"The {what} of {family.name!r} has a mass of {shown}, not 1, {place}. {advice}"


@np.errstate(all="ignore")
def contradiction(family: Family, eta: Floats) -> str | None:
    """Each function that the user gave, run by NumPy itself, must agree with the compiled density."""
    compiled, definition = family.compiled, family.compiled.definition
    x = definition.axis.from_line(rough_quantiles(compiled, eta, _PROBES))
    x = np.round(x) if definition.counts else x
    values = dict(zip(family.parameters, definition.from_line(eta), strict=True))
    below = compiled.mass(np.tile(eta, (len(x), 1)), x)
    density = np.exp(compiled.density(x, eta)[0])
    expected = {"cdf": below, "sf": 1 - below} | dict.fromkeys(("pdf", "pmf", "logpdf", "logpmf"), density)
    source = next(iter(family.functions))
    # Not where x has rounded onto an end, or NumPy's plain arithmetic has overflowed.
    low, high = compiled.ends(eta)
    inside = definition.counts | (np.minimum(x - low, high - x) > 1e-6 * abs(x))
    for role, function in family.functions.items():
        own = np.broadcast_to(function(x, **values), x.shape)
        own, wanted = np.exp(own) if role.startswith("log") else own, expected[role]
        allowed = _AGREEMENT * (1 if role in ("cdf", "sf") else wanted)
        for i in np.flatnonzero(inside & np.isfinite(own) & (own != 0) & (abs(own - wanted) > allowed))[:1]:
            if _is_steady(function, x[i], values, role.startswith("log"), own[i], abs(own - wanted)[i]):
                return _disagreement(family, eta, role, source, f"x = {x[i]:.4g}", own[i], wanted[i])
    if family.ppf is not None:
        p = np.clip(below - density / 2 if definition.counts else below, 0, 1)
        found = np.broadcast_to(family.ppf(p, **values), x.shape)
        for i in np.flatnonzero(
            inside & (abs(found - x) * (1 if definition.counts else density) > _AGREEMENT)
        )[:1]:
            return _disagreement(family, eta, "ppf", source, f"p = {p[i]:.4g}", found[i], x[i])
    return None


def _is_steady(function: object, x: float, values: dict, is_log: bool, own: float, gap: float) -> bool:
    """Whether NumPy's value is more than its own rounding, which (1 + 1e-14·z)**1e14 is not."""
    assert callable(function)
    nudged = [
        function(np.array([x]), **{k: v * (1 + shift) for k, v in values.items()})
        for shift in (1e-9, -3e-9, 7e-9)
    ]
    shaken = np.ravel(np.exp(nudged) if is_log else nudged) - own
    return (
        bool(abs(shaken).max() < 0.01 * gap)
        and max(abs(np.log(abs(v) + (v == 0))) for v in values.values()) < 25
    )


def _disagreement(
    family: Family, eta: Floats, role: str, source: str, at: str, own: float, wanted: float
) -> str:
    place, name = f"at {at}, with {family.compiled.definition.spelled(eta)}", role.removeprefix("log")
    if role == source:
        return (
            f"The {role} of {family.name!r} gives the {name} {own:.6g} {place}, where its own derivative and "
            f"support give {wanted:.6g}. A cdf must rise from 0 to 1 without jumps, and a formula's "
            "constants must not change."
        )
    return (
        f"The {role} and the {source} of {family.name!r} contradict each other: {place}, the {role} gives "
        f"the {name} {own:.6g}, and the {source} implies {wanted:.6g}. Correct one, or give only the one "
        "that you trust."
    )


@kept
def unidentified(family: Compiled, held: Held) -> tuple[str, ...]:
    """The free parameters that no data can tell apart, wherever the parameters lie."""
    free = [j for j in range(family.m) if j not in dict(held)]
    moving = {leaf.data[0] for end in family.definition.ends for leaf in end.leaves}
    found = theory.moments(family, reference_points(family, held)[:3])
    lost = np.ones(len(free), bool)
    for information, regular in zip(found.information, found.regular, strict=True):
        # An end of the support is told by the outermost data, whatever its score is.
        usable = np.flatnonzero(regular[free])
        own = np.zeros(len(free), bool)
        own[usable] = theory.unidentified(information[np.ix_(free, free)][np.ix_(usable, usable)])
        lost &= own & np.array([j not in moving or bool(information[j, j]) for j in free])
    names = list(family.definition.domains)
    return tuple(names[j] for j, is_lost in zip(free, lost, strict=True) if is_lost)


def identification_fault(name: str, lost: tuple[str, ...]) -> str:
    if len(lost) == 1:
        return (
            f"In {name!r}, {lost[0]} is not identified: the law does not depend on it. Fix it, or remove it."
        )
    return (
        f"In {name!r}, {listed(lost)} are not identified: no data can tell them apart, since they can change "
        f"together without changing the law. Hold one of them fixed (fixed = {{ {lost[0]} = 1 }} in a "
        f"scenario, or --fix {lost[0]}=1), or write the formula with one parameter fewer."
    )


def _fault(family: Family, eta: Floats) -> str | None:
    return mass_fault(family, eta) or contradiction(family, eta)


def require_law(family: Family, eta: Floats) -> None:
    """Refuse parameters at which the formulas are not those of one distribution."""
    faults = family.compiled.memo.setdefault(require_law, {})
    key = tuple(eta.tolist())
    if key not in faults:
        faults[key] = _fault(family, eta)
    if faults[key]:
        raise InputError(faults[key])


def require_estimable(family: Family, held: Held) -> None:
    """Refuse a family that is faulty at most parameters, or whose free parameters are not identified.

    It may be faulty at some: a domain can only be an interval for each parameter.
    """
    faults = family.compiled.memo.setdefault(require_estimable, {})
    if held not in faults:
        found = [_fault(family, eta) for eta in reference_points(family.compiled, held)]
        faults[held] = next(filter(None, found)) if 3 * sum(map(bool, found)) > 2 * len(found) else None
        if not faults[held] and (lost := unidentified(family.compiled, held)):
            faults[held] = identification_fault(family.name, lost)
    if faults[held]:
        raise InputError(faults[held])
