"""Reads the small languages of the flags: lists, assignments and durations."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from simbench.errors import InputError

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def comma_list(text: str, flag: str) -> list[str]:
    items = list(dict.fromkeys(item.strip() for item in text.split(",") if item.strip()))
    if not items:
        raise InputError(f"{flag} needs at least one name.")
    return items


def literal(text: str) -> Any:
    """A number, true, false or a list as in TOML; anything else is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def assignments(texts: Iterable[str], flag: str) -> dict[str, Any]:
    """'n=50,beta=[1, 2]' as a dict. A comma starts a new pair only where a name and '=' follow it."""
    pairs = {}
    for text in texts:
        for item in re.split(r",(?=\s*[^\s,=\[\]]+\s*=)", text):
            name, equals, value = (part.strip() for part in item.partition("="))
            if not (name and equals and value):
                raise InputError(f"{flag} takes NAME=VALUE, such as s=2, not {item!r}.")
            pairs[name] = literal(value)
    return pairs


def seconds(text: str, flag: str) -> float:
    """'8h', '1h30m', '45s' or a plain number of seconds."""
    part = r"(\d+(?:\.\d+)?)\s*(?:([smhd])(?:in)?\s*|$)"
    cleaned = text.strip().lower()
    if not re.fullmatch(f"(?:{part})+", cleaned):
        raise InputError(f"{flag} takes a duration such as 45s, 90m, 8h or 1h30m, not {text!r}.")
    return sum(float(amount) * _SECONDS[unit or "s"] for amount, unit in re.findall(part, cleaned))
