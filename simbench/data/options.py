"""What a user can say about a file that the file itself does not settle."""

from dataclasses import dataclass

from simbench.errors import InputError, unknown

WHITESPACE = " "
ONE_COLUMN = "\n"  # occurs in no line, so it splits none

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "none": ONE_COLUMN,
}
DATE_ORDERS = ("dmy", "mdy", "ymd")
ROW_ORDERS = ("oldest-first", "newest-first")
ENDS = ("first", "last")


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag of the same name. Rows count from 1, as in the file."""

    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None  # 0: there is no header
    skip_rows: str | None = None  # such as "2,60-62"
    missing: tuple[str, ...] = ()
    factor: tuple[str, ...] = ()
    date_column: str | None = None
    date_order: str | None = None
    row_order: str | None = None
    unnamed: str | None = None  # the column that a header one name short leaves out

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("--decimal", self.decimal, tuple(DECIMAL_MARKS)),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--row-order", self.row_order, ROW_ORDERS),
            ("--unnamed", self.unnamed, ENDS),
        ):
            if value is not None and value not in choices:
                raise unknown("value", value, choices, f"for {flag}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r'):
            raise InputError(
                "--delimiter takes one character, or comma, semicolon, tab, space or none, "
                f"not {self.delimiter!r}."
            )
        if self.header_row is not None and self.header_row < 0:
            raise InputError("--header-row takes a row number, or 0 for a file without column names.")
        self.skipped_ranges()

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "")

    @property
    def separator(self) -> str | None:
        return None if self.delimiter is None else DELIMITER_NAMES.get(self.delimiter, self.delimiter)

    def skipped_ranges(self) -> list[tuple[int, int]]:
        """The first and last row of each range in `skip_rows`."""
        ranges = []
        for part in self.skip_rows.split(",") if self.skip_rows else ():
            ends = [end.strip() for end in part.split("-", 1)]
            if not all(end.isdecimal() for end in ends) or int(ends[0]) > int(ends[-1]):
                raise InputError(f"--skip-rows takes rows and ranges, as in 2,60-62, not {self.skip_rows!r}.")
            ranges.append((int(ends[0]), int(ends[-1])))
        return ranges
