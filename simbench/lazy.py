"""Public names that are imported on first use, so that a command waits only for what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from simbench.moved import former_names


def lazy_attributes(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`. `homes` gives the module that holds each name."""

    def find(name: str) -> Any:
        if name not in homes:
            return former_names(package)(name)
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
