"""Writes a study's report."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

from simbench.report import record
from simbench.report.files import Output, replacing
from simbench.report.formats import csv_text
from simbench.report.layout import Layout, grouped
from simbench.report.page import Block, Page, Section, table, text
from simbench.report.summary import Row, column_names
from simbench.report.tables import in_one_sheet, result_sheets
from simbench.study.state import State
from simbench.study.store import Store

REPORT = "report.html"
_MOST_TABLES = 24


def write_report(store: Store, rows: list[Row], state: State, layout: Layout) -> Path:
    scenario, remarks = store.scenario, state.remarks()
    if len(grouped(rows, layout.apart)) > _MOST_TABLES:
        layout = in_one_sheet(layout)
    with replacing(store.folder) as output:
        write_summary(output, store, rows)
        sections = [
            record.design(scenario),
            Section("Results", _results(output, rows, layout, remarks)),
            record.failures(state),
            record.provenance(store, layout),
        ]
        lead = [Block("warning", remark) for remark in remarks]
        output.write(REPORT, Page(scenario.name, lead, [s for s in sections if s.blocks]).html())
    return store.folder / REPORT


def write_summary(output: Output, store: Store, rows: list[Row]) -> None:
    records = chain([column_names(store.scenario.key_types)], (row.record() for row in rows))
    output.write("summary.csv", csv_text(records))


def _results(output: Output, rows: list[Row], layout: Layout, remarks: list[str]) -> list[Block]:
    blocks = [text("summary.csv has every measure, unrounded." if rows else "No results are stored yet.")]
    for sheet in result_sheets(rows, layout):
        name = f"results {sheet.title}" if layout.apart else "results"
        # A table that is pasted into a paper takes the remarks with it.
        blocks.append(table(sheet, output.table(name, replace(sheet, notes=sheet.notes + remarks))))
    return blocks
