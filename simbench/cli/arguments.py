"""Reads the small languages of the flags: lists and assignments."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from simbench.errors import InputError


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
