"""One paper's page, filled in section by section."""

from collections.abc import Collection
from dataclasses import replace

from matplotlib.figure import Figure

from simbench.data import DATASETS
from simbench.papers.accounting import Account, Place, account
from simbench.report.files import Output
from simbench.report.page import Block, Section, saved_figure, table, text
from simbench.report.sheet import Sheet


class Chapter:
    def __init__(self, output: Output) -> None:
        self.output = output
        self.sections: list[Section] = []
        self.accounts: dict[str, Account] = {}  # by table

    def section(self, title: str, *paragraphs: str) -> None:
        self.sections.append(Section(title, [text(words) for words in paragraphs]))

    def add(self, block: Block) -> None:
        self.sections[-1].blocks.append(block)

    def credit(self, dataset: str) -> None:
        self.add(text(f"Data: {DATASETS[dataset].description}. {DATASETS[dataset].credit}."))

    def table(
        self,
        name: str,
        sheet: Sheet,
        why: str = "",
        readings: Collection[str] = (),
        known: Collection[Place] = (),
    ) -> None:
        """`name` is the paper's, such as "Table 2". A line's last label names the source of its values.

        `why` says why values differ; see `account` for the other two.
        """
        self.accounts[name] = counted = account(sheet, why, readings, known)
        # LaTeX numbers its captions itself.
        path = self.output.table(name, replace(sheet, title=f"{sheet.title} (the paper's {name})"))
        self.add(table(replace(sheet, title=f"{name}. {sheet.title}"), path))
        self.add(text(f"Published values: {counted}. {why}"))

    def added_table(self, name: str, sheet: Sheet) -> None:
        """One that the paper does not have."""
        self.add(table(sheet, self.output.table(name, sheet)))

    @property
    def agreement(self) -> dict[str, str]:
        return {name: str(counted) for name, counted in self.accounts.items()}

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.add(saved_figure(self.output, name, figure, f"{name}. {caption}"))
