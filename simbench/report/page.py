"""A self-contained HTML page of text, tables and figures."""

import base64
import re
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from simbench.report.sheet import AGREES, DIFFERS, Sheet
from simbench.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simbench.report.files import Output

_MOST_ENTRIES = 2000


@dataclass(frozen=True)
class Block:
    kind: str  # text, warning, command, link, table or figure
    text: str = ""
    sheet: Sheet | None = None
    image: str = ""  # PNG, in base 64
    inches: float = 0
    path: str = ""  # a link's target, or the files of a table or figure without their ending


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]


@dataclass(frozen=True)
class Page:
    title: str
    lead: list[Block]
    sections: list[Section] = field(default_factory=list)

    def html(self) -> str:
        return _templates().get_template("page.html").render(page=self)


def text(words: str) -> Block:
    return Block("text", words)


def table(sheet: Sheet, path: str = "", most_entries: int = _MOST_ENTRIES) -> Block:
    lines = max(1, most_entries // max(1, len(sheet.heads)))
    if len(sheet.lines) > lines:
        rest = f"{path}.csv" if path else "The report"
        note = f"The first {lines:,} of {len(sheet.lines):,} lines are shown. {rest} has them all."
        sheet = replace(sheet, lines=sheet.lines[:lines], notes=[*sheet.notes, note])
    return Block("table", sheet=sheet.typeset(), path=path)


def saved_figure(output: "Output", name: str, figure: "Figure", caption: str) -> Block:
    from simbench.plotting import rendered

    return saved_rendering(output, name, rendered(figure), figure.get_figwidth(), caption)


def saved_rendering(
    output: "Output", name: str, files: dict[str, bytes], inches: float, caption: str
) -> Block:
    stem = output.stem("figures", name)
    for ending, content in files.items():
        output.write(f"{stem}.{ending}", content)
    image = base64.b64encode(files["png"]).decode()
    return Block("figure", caption, image=image, inches=inches, path=stem)


def fragment(blocks: list[Block]) -> str:
    """For a notebook, which brings its own style."""
    return _templates().get_template("blocks.html").render(blocks=blocks)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("simbench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.filters["minus"] = lambda number: re.sub(r"(?<![^e])-(?=\d|inf)", "−", number)
    environment.globals.update(AGREES=AGREES, DIFFERS=DIFFERS, zip=zip)
    return environment
