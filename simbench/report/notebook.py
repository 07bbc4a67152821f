"""How a study shows itself in a notebook."""

from itertools import islice, takewhile

from simbench.report.layout import choose_layout, grouped
from simbench.report.page import Block, fragment, table, text
from simbench.report.summary import Row
from simbench.report.tables import result_sheets
from simbench.study.store.reader import Store

_MOST_TABLES, _MOST_ENTRIES = 8, 400


def study_html(store: Store, rows: list[Row], remarks: list[str]) -> str:
    layout = choose_layout(store.scenario, rows)
    count = len(grouped(rows, layout.apart))
    blocks = [text(f"Study {store.scenario.name} in {store.folder}")]
    blocks += [Block("warning", remark) for remark in remarks]
    sheets = islice(takewhile(lambda sheet: not sheet.continues, result_sheets(rows, layout)), _MOST_TABLES)
    blocks += [table(sheet, most_entries=_MOST_ENTRIES) for sheet in sheets]
    if count > _MOST_TABLES:
        blocks.append(text(f"{_MOST_TABLES} of {count:,} tables are shown. summary() has every result."))
    return fragment(blocks)
