"""Writes docs/api.md from the docstrings of the public names: python scripts/api_page.py"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import simbench
from simbench.distributions.base import Distribution

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MODULES = (simbench, simbench.risk, simbench.distributions, simbench.special, simbench.data)
WITH_MEMBERS = (simbench.Family, simbench.Study, simbench.Fit, Distribution)
INTRODUCTION = """# The Python interface

This page is made from the docstrings, so `help()` shows the same text. The [tutorial](tutorial.md) and the
[notebook](example.ipynb) show these names at work."""


def members(owner: type) -> dict[str, Any]:
    kinds = (property, cached_property)
    found = inspect.getmembers(owner, lambda each: inspect.isfunction(each) or isinstance(each, kinds))
    return {name: each for name, each in found if not name.startswith("_")}


def signature(name: str, value: Any) -> str:
    if not callable(value) or value in (simbench.Study, simbench.Fit, simbench.InputError, Distribution):
        return name
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(value).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def prose(value: Any) -> str:
    """A docstring as Markdown. A line of names above an indented text becomes an item of a list."""
    text = (inspect.getdoc(value) or "").partition("\n\n**Writing a family.**")[0]
    text = re.sub(r"^(\w+(?:, \w+)*)\n    (?=\S)", r"- `\1`: ", text, flags=re.MULTILINE)
    return re.sub(r"(?<=\n\n)(?:(?:    .*)?(?:\n|$))+", _fenced, text)


def _fenced(example: re.Match) -> str:
    lines = inspect.cleandoc("\n" + example[0])
    return f"```py\n{lines}\n```\n\n" if lines else example[0]


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    for module in MODULES:
        yield f"## {module.__name__}"
        named = {name: getattr(module, name) for name in module.__all__}
        first = {"Distribution": Distribution} if module is simbench.distributions else {}
        for name, value in (first | named).items():
            if callable(value):
                yield from (
                    f"### {name}",
                    f"`{signature(name, value)}`" * (signature(name, value) != name),
                    prose(value),
                )
            for member, each in members(value).items() if value in WITH_MEMBERS else ():
                yield from (f"#### `{signature(f'{name}.{member}', each)}`", prose(each))


def page() -> str:
    return "\n\n".join(block.strip() for block in blocks() if block) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
