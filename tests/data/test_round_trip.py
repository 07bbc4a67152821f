"""Random tables, written in every dialect, are read back right or refused; never as another table."""

import itertools
import random
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import pytest

from simbench.errors import InputError

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", "aligned": " "}
QUOTING = ("none", "text", "all")
LABELS = ("none", "numbers", "some numbers", "words", "dates", "counts", "two columns")
HEADERS = ("full", "blank first", "short", "no last name")
ABOVE = ([], [], ["Made-up results of 2020", ""], ["Made-up results"], ["# exported", "# by the lab"])
BELOW = ("nothing", "nothing", "note", "copyright", "titled table", "same table", "other table")
NAMES = ("weight", "height", "close", "Mkt-RF", "x", "y2", "<OPEN>", "größe")
LABEL_NAMES = {
    "numbers": ("id", "ID", "subject", "No.", "patient_id"),
    "some numbers": ("id", "case"),
    "words": ("name", "country", "gene"),
    "dates": ("date", "Day", "<DATE>", "period"),
    "counts": ("time", "open_time", "unix", "closeTime", "ts"),
}


@dataclass
class Written:
    lines: list[str]
    columns: dict[str, list[float]]
    is_reversed: bool
    flags: dict[str, object] = field(default_factory=dict)  # all that a user could say about the file


def label_columns(rng, kind, n, newest_first):
    start = datetime(rng.randrange(1995, 2030), rng.randrange(1, 13), 13, tzinfo=UTC)
    steps = list(range(n))[:: -1 if newest_first else 1]
    if kind == "two columns":
        if rng.random() < 0.5:
            months = [start.year * 12 + start.month + step for step in steps]
            return {"year": [m // 12 for m in months], "month": [m % 12 + 1 for m in months]}
        moments = [start + timedelta(hours=7 * step) for step in steps]
        clock = rng.choice(["%H:%M", "%H:%M:%S", "%H%M%S"])
        return {"Date": [f"{m:%Y.%m.%d}" for m in moments], "Time": [f"{m:{clock}}" for m in moments]}
    if kind == "none":
        return {}
    days = [start + timedelta(days=step) for step in steps]
    spelling, unit = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d"]), 1000 ** rng.randrange(4)
    cells = {
        "numbers": list(range(1, n + 1)),
        "some numbers": sorted(rng.sample(range(1, 3 * n), n)),
        "words": [f"{rng.choice(['Ab', 'Cd', 'Ef'])}{'xyz'[i % 3] * (i // 3 + 1)}" for i in range(n)],
        "dates": [f"{day:{spelling}}" for day in days],
        "counts": [int(day.timestamp()) * unit for day in days],
    }
    return {rng.choice(LABEL_NAMES[kind]): cells[kind]}


def write(rng, delimiter, quoting, labels, header):
    separator, n = DELIMITERS[delimiter], rng.randrange(8, 30)
    mark = rng.choice(".,") if separator != "," or quoting == "all" else "."
    is_reversed = labels in ("dates", "counts", "two columns") and rng.random() < 0.5
    names = rng.sample(NAMES, rng.randrange(1, 4))
    low, high = rng.choice([(100, 999), (-9, 9), (1, 99), (1, 5000)])
    digits = rng.choice([0, 1, 2, 4])

    def line(cells, are_text):
        cells = [
            f'"{cell}"' if quoting == "all" or (quoting == "text" and is_text) else str(cell)
            for cell, is_text in zip(cells, are_text, strict=False)
        ]
        return "".join(cell.rjust(23) for cell in cells) if delimiter == "aligned" else separator.join(cells)

    def table(names, n):
        first = label_columns(rng, labels, n, is_reversed)
        columns = {name: [round(rng.uniform(low, high), digits) for _ in range(n)] for name in names}
        cells = [
            *first.values(),
            *([f"{v:.{digits}f}".replace(".", mark) for v in c] for c in columns.values()),
        ]
        if header == "no last name":
            cells.append(rng.choice([["ok"] * n, [rng.randrange(9) for _ in range(n)]]))
        top = {"blank first": ["", *names], "short": names}.get(header, [*first, *names])
        top_line = line(top, itertools.repeat(True))
        if header == "short" and delimiter == "aligned":
            top_line = " " * 23 + top_line
        are_text = [True] * len(first) + [False] * (len(names) + 1)
        return [top_line, *(line(row, are_text) for row in zip(*cells, strict=True))], columns

    above = rng.choice(ABOVE)
    lines, columns = table(names, n)
    below = {
        "nothing": [],
        "note": ["Source: our own lab"],
        "copyright": ["", "Copyright 2005 Nobody"],
        "titled table": ["", "Yearly figures", *table(names, rng.randrange(2, 60))[0]],
        "same table": ["", *table(names, rng.randrange(2, 60))[0]],
        "other table": ["", *table([*names[::-1], "z"], rng.randrange(2, 60))[0]],
    }[rng.choice(BELOW)]
    if (header, separator, quoting) == ("blank first", " ", "none"):
        header = "short"
    end = len(above) + len(lines)
    flags = {
        "delimiter": separator if len(names) > 1 or labels != "none" else "none",
        "decimal": mark,
        "header_row": len(above) + 1,
        "skip_rows": f"{end + 1}-{end + 99}",
        "unnamed": {"short": "first", "no last name": "last"}.get(header),
    }
    return Written([*above, *lines, *below], columns, is_reversed, flags)


def dialects(delimiter):
    for quoting, labels, header in itertools.product(QUOTING, LABELS, HEADERS):
        if header == "full" or labels not in ("none", "two columns"):
            yield delimiter, quoting, labels, header


def check(read, rng, dialect):
    """Whether the file was read without flags."""
    written = write(rng, *dialect)
    line_end, encoding = (
        rng.choice(["\n", "\r\n", "\r"]),
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    )
    content = (line_end.join(written.lines) + rng.choice(["", line_end])).encode(encoding)
    expected = {name: values[:: -1 if written.is_reversed else 1] for name, values in written.columns.items()}

    def read_back(**flags):
        table = read(content, **flags)
        return {name: table.series(name, chronological=True).values.tolist() for name in expected}

    try:
        found, is_unaided = read_back(), True
    except InputError:
        found, is_unaided = read_back(**written.flags), False
    assert found == expected, "\n".join([str(dialect), *written.lines])
    return is_unaided


@pytest.mark.parametrize("delimiter", DELIMITERS)
def test_the_right_table_or_an_error_that_flags_resolve(read, delimiter):
    rng = random.Random(delimiter)
    unaided = [check(read, rng, dialect) for dialect in dialects(delimiter)]
    assert sum(unaided) > len(unaided) / 2
