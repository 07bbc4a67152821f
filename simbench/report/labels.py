"""How names are shown: parameters as symbols, and anything as the scenario's [labels] has it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simbench.inference.measures import MEASURES
from simbench.study.scenario.canonical import label
from simbench.text import MISSING

OWN_DIMENSIONS = ("estimator", "parameter")
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho varsigma sigma "
    "tau upsilon phi chi psi omega"
)
GREEK = {name: chr(ord("α") + position) for position, name in enumerate(_GREEK_NAMES.split())}
_SYMBOL = re.compile(rf"({'|'.join(GREEK)})(?:_?([0-9]+(?:_[0-9]+)*))?")
_SUBSCRIPTS = str.maketrans("0123456789_", "₀₁₂₃₄₅₆₇₈₉,")


class Term(str):
    """A name as it is typed, which the terminal and CSV files keep, with its form for pages and figures."""

    typeset: str

    def __new__(cls, typed: str, typeset: str | None = None) -> "Term":
        term = super().__new__(cls, typed)
        term.typeset = typed if typeset is None else typeset
        return term


def typeset(text: str) -> str:
    return text.typeset if isinstance(text, Term) else text


def joined(separator: str, parts: Sequence[str]) -> str:
    typed, shown = separator.join(parts), separator.join(map(typeset, parts))
    return typed if typed == shown else Term(typed, shown)


def symbol(name: str) -> str:
    """β₀ for beta0. A name that is no Greek letter stays."""
    found = _SYMBOL.fullmatch(name)
    return GREEK[found[1]] + (found[2] or "").translate(_SUBSCRIPTS) if found else name


@dataclass(frozen=True)
class Labels:
    own: Mapping[str, str] = field(default_factory=dict)
    _terms: dict[tuple[str, str], str] = field(default_factory=dict, compare=False, repr=False)

    def _term(self, typed: str, shown: str) -> str:
        """Shared, since a long table repeats them."""
        return self._terms.setdefault((typed, shown), typed if typed == shown else Term(typed, shown))

    def name(self, name: str) -> str:
        """Of a parameter or a key."""
        return self._term(name, self.own.get(name) or symbol(name))

    def names(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(map(self.name, names))

    def measure(self, name: str) -> str:
        return self._term(MEASURES[name], self.own.get(name, MEASURES[name]))

    def level(self, dimension: str, value: Any) -> str:
        """Only parameters become symbols: an estimator or a model called gamma is no γ."""
        if dimension == "parameter":
            return self.name(value)
        typed = MISSING if value is None else label(value)
        if not isinstance(value, str):
            return self._term(
                typed,
                re.sub(r"^-(?=.)", "−", typed.replace("inf", "∞"))
                if isinstance(value, int | float)
                else typed,
            )
        return self._term(typed, self.own.get(value, value))

    def levels(self, dimensions: Sequence[str], values: Sequence[Any]) -> tuple[str, ...]:
        return tuple(map(self.level, dimensions, values))

    def setting(self, dimensions: Sequence[str], values: Sequence[Any]) -> str:
        """Such as "n = 50, ML". A key that the case does not set is left out."""
        parts = [
            shown if name in OWN_DIMENSIONS else joined(" = ", [self.name(name), shown])
            for name, value in zip(dimensions, values, strict=True)
            if value is not None
            for shown in [self.level(name, value)]
        ]
        return joined(", ", parts)


PLAIN = Labels()
