"""Reads a column of text as dates, in each way that all of its cells allow."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from simbench.arrays import Ints
from simbench.data.column import Column, matches
from simbench.data.options import DATE_ORDERS
from simbench.data.spelling import WEEKDAY
from simbench.data.values.pieces import FinalError, read_in_pieces

Dates = NDArray[np.datetime64]

# The first letters of each month in English, German, French, Spanish, Italian, Portuguese, Dutch and Turkish.
MONTH_STARTS = (
    ("jan", "jän", "ene", "gen", "oca"),
    ("feb", "fév", "fev", "şub"),
    ("mar", "mär", "mrz", "maa", "mrt"),
    ("apr", "avr", "abr", "nis"),
    ("may", "mai", "mag", "mei"),
    ("jun", "juin", "giu", "haz"),
    ("jul", "juil", "lug", "tem"),
    ("aug", "aoû", "ago", "ağu"),
    ("sep", "set", "eyl"),
    ("oct", "okt", "ott", "out", "eki"),
    ("nov", "kas"),
    ("dec", "dez", "déc", "dic", "ara"),
)
TIME_OF_DAY = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AaPp])[Mm])?\s*[A-Z]{0,4}(?:([-+])(\d\d):?(\d\d)?)?"
)
ABSENT_PART = "(missing)"  # in a date that was put together from several columns
LATEST_TWO_DIGIT_YEAR = 2060
MICROSECONDS_A_DAY = 86_400e6
SPREADSHEET_DAY_OF_1970 = 25569
COMPACT_MONTH = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])"
COMPACT_DAY = rf"{COMPACT_MONTH}[0-3]\d"
COMPACT_MOMENT = rf"{COMPACT_DAY}[ T]?[0-2]\d[0-5]\d(?:[0-5]\d)?"
COUNT = r"\d{9,19}(?:\.\d+)?|\d(?:\.\d+)?[eE]\+?(?:0?[89]|1[0-8])"  # R writes 1.7e+09
# Each unit's counts since 1970 stay below a limit, which those of the next unit passed in 1973.
EPOCH_UNITS = {"seconds": 1e11, "milliseconds": 1e14, "microseconds": 1e17, "nanoseconds": np.inf}


class NotADate(FinalError):
    """The caller adds the advice, which depends on what the dates are needed for."""


def date_readings(column: Column, stated_order: str | None) -> dict[str, Dates]:
    """The dates under each order of day, month and year that fits. Dates that leave no doubt are "ymd"."""
    return read_in_pieces(column, lambda cells: (_readings(cells, stated_order), []))[0]


def epoch_unit(count: float) -> str:
    return next(unit for unit, limit in EPOCH_UNITS.items() if count < limit)


def _readings(column: Column, stated_order: str | None) -> dict[str, Dates]:
    if matches(column.text, COMPACT_MOMENT).all():
        spaced = pc.replace_substring_regex(column.text, r"^(\d{8})[ T]?(\d\d)(\d\d)(\d*)$", r"\1 \2:\3:\4")
        column = replace(column, text=pc.utf8_rtrim(spaced, ":"))
    if matches(column.text, r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+)?").all():
        try:
            return {"ymd": _coarsest(column.text.cast(pa.timestamp("us")).to_numpy())}
        except pa.ArrowInvalid:
            pass  # the general way names the row
    is_count = matches(column.text, rf"\d{{5}}(?:\.\d+)?|{COUNT}")
    if is_count.all():
        return {"ymd": _counted_dates(column)}
    if is_count.mean() > 0.5:
        raise _not_a_date(column, is_count.argmin(), "like the others")

    # Days and times of day repeat, so each distinct one is parsed once.
    day_text = pc.replace_substring_regex(column.text, r"(?:T|,? +)\d\d?:\d\d.*", "")
    times = _times_of_day(column, day_text)
    days = day_text.dictionary_encode()
    codes, spellings = days.indices.to_numpy(), days.dictionary.to_pylist()
    orders = (stated_order,) if stated_order else DATE_ORDERS
    read = {order: _days(spellings, order) for order in orders}
    valid = {order: dates for order, dates in read.items() if not np.isnat(dates).any()}
    if not valid:
        nearest = min(read, key=lambda order: np.isnat(read[order]).sum())
        index = np.isnat(read[nearest])[codes].argmax()
        raise _not_a_date(
            column, index, f"in the order {stated_order}" if stated_order else "like the others"
        )
    if "dmy" in valid and all("." in spelling for spelling in spellings):
        valid.pop("mdy", None)  # nobody writes the month first with dots
    if len(valid) == len(DATE_ORDERS) and all(np.array_equal(valid["ymd"], each) for each in valid.values()):
        valid = {"ymd": valid["ymd"]}
    return {order: _coarsest(dates[codes] + times) for order, dates in valid.items()}


def _not_a_date(column: Column, index: int | np.integer, how: str) -> Exception:
    return NotADate(str(column.error(index, f"is not a date {how}.")))


def _coarsest(moments: Dates) -> Dates:
    days = moments.astype("datetime64[D]")
    return days if (days == moments).all() else moments


def _counted_dates(column: Column) -> Dates:
    """Spreadsheet day numbers, or counts since 1970. An exchange may change its unit within a file."""
    counts = column.text.cast(pa.float64()).to_numpy()
    days = ((counts - SPREADSHEET_DAY_OF_1970) * MICROSECONDS_A_DAY).round(-3)
    microseconds = np.select(
        [counts < limit for limit in (1e5, *EPOCH_UNITS.values())],
        [days, counts * 1e6, counts * 1e3, counts, counts / 1e3],
    )
    return _coarsest(microseconds.round().astype("datetime64[us]"))


def _times_of_day(column: Column, day_text: pa.Array) -> NDArray[np.timedelta64]:
    """Times with an offset are moved to UTC, unless each is midnight: then only the day is meant."""
    if day_text.equals(column.text):
        return np.zeros(len(column), "timedelta64[us]")
    clocks = pc.replace_substring_regex(column.text, r"^.*?(?:(?:T|,? +)(\d\d?:\d\d.*))?$", r"\1")
    encoded = clocks.dictionary_encode()
    codes = encoded.indices.to_numpy()
    local, offset = np.array([_seconds(clock or "0:00") for clock in encoded.dictionary.to_pylist()]).T
    if np.isnan(local).any():
        raise _not_a_date(column, np.isnan(local)[codes].argmax(), "with a valid time")
    seconds = local - offset if local.any() else local
    return (seconds * 1e6).round().astype("timedelta64[us]")[codes]


def _seconds(clock: str) -> tuple[float, float]:
    """Seconds since midnight, and those of the offset from UTC."""
    parts = TIME_OF_DAY.fullmatch(clock)
    if not parts or int(parts[1]) > 24 or int(parts[2]) > 59:
        return np.nan, 0
    hour, minute, second, half, sign, zone_hours, zone_minutes = parts.groups("")
    hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    offset = int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60
    local = hours * 3600 + int(minute) * 60 + float(second.replace(",", ".") or 0)
    return local, -offset if sign == "-" else offset


def _days(spellings: list[str], order: str) -> Dates:
    fields = np.array([_year_month_day(spelling, order) or (0, 0, 0) for spelling in spellings])
    years, months, days = fields.T
    short = (years < 100) & (months > 0)
    if short.any():
        years[short] = _with_century(years[short])
    return np.array(list(map(_valid_day, years, months, days)), "datetime64[D]")


def _valid_day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _with_century(years: Ints) -> Ints:
    """A fixed pivot would cut a long series in two, so the series starts after its widest gap."""
    distinct = np.unique(years)
    start = distinct[np.diff(distinct, prepend=distinct[-1] - 100).argmax()]
    full = 2000 + start + (years - start) % 100
    return full - 100 if full.max() > LATEST_TWO_DIGIT_YEAR else full


def _year_month_day(spelling: str, order: str) -> tuple[int, int, int] | None:
    if ABSENT_PART in spelling:
        return None
    text = re.sub(rf"^{WEEKDAY}|(?<=\d)(st|nd|rd|th)\b", "", spelling).lower()
    if compact := re.fullmatch(r"([12]\d{3})(\d\d)?(\d\d)?", text):
        return int(compact[1]), int(compact[2] or 1), int(compact[3] or 1)
    if (quarter := re.search(r"q([1-4])", text)) and (
        year := re.search(r"\d{4}", text.replace(quarter[0], ""))
    ):
        return int(year[0]), 3 * int(quarter[1]) - 2, 1
    numbers = re.findall(r"\d+", text)
    if not 1 <= len(numbers) <= 3 or max(map(len, numbers)) > 4:
        return None
    year_first = len(numbers[0]) == 4
    if word := re.search(r"[^\W\d]{3,}", text):
        month = next((n for n, starts in enumerate(MONTH_STARTS, 1) if word[0].startswith(starts)), 0)
        if len(numbers) == 1:
            return int(numbers[0]), month, 1
        first, last = int(numbers[0]), int(numbers[1])
        return (first, month, last) if year_first else (last, month, first)
    if len(numbers) == 2 and 4 in map(len, numbers):
        first, last = map(int, numbers)
        return (first, last, 1) if year_first else (last, first, 1)
    if len(numbers) < 3:
        return None
    field = dict(zip("ymd" if year_first else order, map(int, numbers), strict=True))
    return field["y"], field["m"], field["d"]
