"""Reads one sheet of an Excel or OpenDocument workbook into a grid."""

import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from simbench.data.column import ROWS_OF_TEXT
from simbench.data.grid import Grid
from simbench.data.limits import check_size
from simbench.errors import InputError, unknown

BYTES_PER_CELL = 32  # calamine holds a sheet as a full rectangle
FILLED_COLUMN = re.compile(rb'<c r="([A-Z]+)\d+"[^>/]*>')
FILLED_ROW = re.compile(rb'<row r="(\d+)"[^>/]*>')


def read_workbook(raw: bytes, file: str, sheet: str | None) -> tuple[Grid, list[str]]:
    """The grid, and a note if the sheet had to be chosen."""
    try:
        if raw.startswith(b"PK"):
            _check_expansion(raw, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        name, values = _named_sheet(book, sheet, file) if sheet else _first_data_sheet(book)
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{file} is not a readable workbook ({error}). Unpack it if it is an archive, "
            "or save it again as xlsx or CSV, without a password."
        ) from None
    notes = []
    if not sheet and len(book.sheet_names) > 1:
        notes.append(f"Read sheet {name!r} of {', '.join(book.sheet_names)}; --sheet chooses another.")
    rows = pa.array(([_as_text(value) for value in row] for row in values), ROWS_OF_TEXT)
    typed = np.fromiter((type(value) in (int, float) for row in values for value in row), bool)
    return Grid(file, rows, None, typed), notes


def _check_expansion(raw: bytes, file: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), f"{file}, unpacked,")
        for member in archive.namelist():
            if member.startswith("xl/worksheets/"):
                xml = archive.read(member)
                height = max(map(int, FILLED_ROW.findall(xml)), default=0)
                width = max(map(_column_number, set(FILLED_COLUMN.findall(xml))), default=0)
                what = f"{file}, with a sheet of {height} rows by {width} columns,"
                check_size(height * width * BYTES_PER_CELL, what)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _values(book: CalamineWorkbook, name: str) -> list[list[Any]]:
    return book.get_sheet_by_name(name).to_python(skip_empty_area=False)


def _named_sheet(book: CalamineWorkbook, sheet: str, file: str) -> tuple[str, list[list[Any]]]:
    by_number = {str(number): name for number, name in enumerate(book.sheet_names, 1)}
    by_name = {name.strip().casefold(): name for name in book.sheet_names}
    name = (by_number | by_name).get(sheet.strip().casefold())
    if name is None:
        raise unknown("sheet", sheet, book.sheet_names, f"in {file}")
    return name, _values(book, name)


def _first_data_sheet(book: CalamineWorkbook) -> tuple[str, list[list[Any]]]:
    """Passes over hidden sheets and cover sheets."""
    fallback: tuple[str, list[list[Any]]] = ("", [])
    for sheet in book.sheets_metadata:
        if sheet.visible != SheetVisibleEnum.Visible:
            continue
        values = _values(book, sheet.name)
        if sum(any(re.match(r"\W{0,2}\d", str(value)) for value in row) for row in values[:1000]) >= 5:
            return sheet.name, values
        if len(values) > len(fallback[1]):
            fallback = sheet.name, values
    return fallback


def _as_text(value: object) -> str:
    return repr(value).removesuffix(".0") if type(value) is float else str(value)
