"""Writes a study's report."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

from simbench.errors import InputError
from simbench.report import record
from simbench.report.comparison import Tally, comparison_sheets, covered, tally
from simbench.report.figures.rendering import render_all
from simbench.report.figures.selection import Selection
from simbench.report.files import Output, replacing
from simbench.report.formats import csv_text
from simbench.report.layout import Layout, grouped
from simbench.report.page import Block, Page, Section, saved_rendering, table, text
from simbench.report.ranks.sheets import ranking
from simbench.report.sheet import Sheet
from simbench.report.summary import Row, column_names, option_types
from simbench.report.tables import in_one_sheet, result_sheets
from simbench.study.scenario.published import read_published
from simbench.study.store.completion import State
from simbench.study.store.reader import Store

REPORT = "report.html"
_MOST_TABLES = 24


def write_report(store: Store, rows: list[Row], state: State, layout: Layout) -> Path:
    scenario, remarks = store.scenario, state.remarks()
    if len(grouped(rows, layout.apart)) > _MOST_TABLES:
        layout = in_one_sheet(layout)
    with replacing(store.folder, scenario.name) as output:
        write_summary(output, store, rows)
        sections = [
            record.design(scenario),
            Section("Results", _results(output, rows, layout, remarks)),
            Section("Ranks", _ranks(output, store, rows, layout, remarks)),
            Section("Comparison with published values", _comparison(output, store, rows, layout, remarks)),
            Section("Figures", _figures(output, store, rows, layout)),
            record.failures(state),
            record.provenance(store, layout),
        ]
        lead = [Block("warning", remark) for remark in remarks]
        output.write(REPORT, Page(scenario.name, lead, [s for s in sections if s.blocks]).html())
    return store.folder / REPORT


def write_summary(output: Output, store: Store, rows: list[Row]) -> None:
    names = column_names(store.scenario.key_types, option_types(store))
    records = chain([names], (row.record() for row in rows))
    output.write("summary.csv", (csv_text([record]) for record in records))


def _results(output: Output, rows: list[Row], layout: Layout, remarks: list[str]) -> list[Block]:
    blocks = [text("summary.csv has every measure, unrounded." if rows else "No results are stored yet.")]
    for sheet in result_sheets(rows, layout):
        block = _saved_table(output, "results", sheet, remarks)
        blocks.append(
            text(f"The table continues in {block.path}.csv, .md and .tex.") if sheet.continues else block
        )
    return blocks


def _ranks(output: Output, store: Store, rows: list[Row], layout: Layout, remarks: list[str]) -> list[Block]:
    ranks = ranking(store, rows, layout)
    if ranks.overall is None:
        return [text(remark) for remark in ranks.remarks]
    blocks = [_saved_table(output, "", sheet, remarks) for sheet in (ranks.overall, *ranks.partial)]
    return blocks + [text(remark) for remark in ranks.remarks if remark not in ranks.overall.notes]


def _saved_table(output: Output, kind: str, sheet: Sheet, remarks: list[str]) -> Block:
    name = kind if sheet.title.casefold() == kind else f"{kind} {sheet.title}"
    # A table that is pasted into a paper takes the remarks with it.
    return table(sheet, output.table(name, replace(sheet, notes=sheet.notes + remarks)))


def _comparison(
    output: Output, store: Store, rows: list[Row], layout: Layout, remarks: list[str]
) -> list[Block]:
    try:
        published = read_published(store.scenario)
    except InputError as error:  # it must not cost the user the report of a finished run
        return [Block("warning", str(error))]
    if published is None:
        return []
    sheets = list(comparison_sheets(rows, published, layout))
    summary = f"{sum(map(tally, sheets), Tally())} values agree with the published ones."
    used = {id(published.find(row.cell, row.estimator, row.parameter)) for row in covered(rows, published)}
    if unused := published.count - len(used):
        summary += (
            f" {unused:,} of the {published.count:,} published rows are left out: this study has no results "
            "for their cell, estimator or parameter."
        )
    return [text(summary), *(_saved_table(output, "comparison", sheet, remarks) for sheet in sheets)]


def _figures(output: Output, store: Store, rows: list[Row], layout: Layout) -> list[Block]:
    selection = Selection(store, rows, layout)
    plans = list(selection.plans())
    blocks = [
        saved_rendering(output, plan.name, files, inches, plan.caption)
        for plan, (files, inches) in zip(plans, render_all([plan.draw for plan in plans]), strict=True)
    ]
    if blocks and selection.left_out:
        blocks.insert(0, text(" ".join([*selection.left_out, "summary.csv has every result."])))
    return blocks
