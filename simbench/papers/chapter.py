"""One paper's page, filled in section by section."""

from collections import defaultdict
from dataclasses import replace

from matplotlib.figure import Figure

from simbench.data import DATASETS
from simbench.report.comparison import Tally, tally
from simbench.report.files import Output
from simbench.report.page import Block, Section, saved_figure, table, text
from simbench.report.sheet import Sheet


class Chapter:
    def __init__(self, output: Output) -> None:
        self.output = output
        self.sections: list[Section] = []
        self.agreement: dict[str, str] = {}  # by table

    def section(self, title: str, *paragraphs: str) -> None:
        self.sections.append(Section(title, [text(words) for words in paragraphs]))

    def add(self, block: Block) -> None:
        self.sections[-1].blocks.append(block)

    def credit(self, dataset: str) -> None:
        self.add(text(f"Data: {DATASETS[dataset].description}. {DATASETS[dataset].credit}."))

    def table(self, name: str, sheet: Sheet) -> None:
        """`name` is the paper's, such as "Table 2". A line's last label names the source of its values."""
        # LaTeX numbers its captions itself.
        path = self.output.table(name, replace(sheet, title=f"{sheet.title} (the paper's {name})"))
        sheet = replace(sheet, title=f"{name}. {sheet.title}")
        by_source: dict[str, Tally] = defaultdict(Tally)
        for line in sheet.lines:
            by_source[line.labels[-1]] += tally(replace(sheet, lines=[line]))
        counts = [f"{source}: {count}" for source, count in by_source.items() if count.compared]
        self.agreement[sheet.title] = "; ".join(counts)
        self.add(table(sheet, path))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.add(saved_figure(self.output, name, figure, f"{name}. {caption}"))
