"""How people spell numbers, dates and missing values, as patterns for Arrow's RE2."""

import re
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from simbench.data.column import TEXT, Mask, as_mask, matches

# Only these are missing among labels, where "None" or "-" may well be a level.
MISSING_LABELS = (
    *("", ".", "na", "n/a", "<na>", "nan", "null", "\\n"),
    *("#n/a", "#na", "#n/a n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"),
    *("#nv", "#wert!", "#n/d", "#n/b", "#valeur!", "#н/д"),
)
MISSING_VALUES = (
    *MISSING_LABELS,
    *("-", "--", "---", "–", "—", "..", "...", "…", ":", "?", "-nan", "nat", "none", "nil", "missing"),
    *("n.a.", "n.a", "n/d", "k.a."),
)

GROUP_SPACE = "[ \u00a0\u2009\u202f'’]"
EXPONENT = r"(?:[eEdD][+-]?\d+)?"
INFINITY = r"(?i:inf|infinity|∞)"
CURRENCY = r"(?:[A-Z]{0,2}\p{Sc})"
# Close enough to \pL, whose hundreds of ranges take RE2 milliseconds to compile on every call.
LETTERS = r"A-Za-zµ\x{c0}-\x{1fff}\x{3040}-\x{d7ff}"
UNIT = rf"(?:[%‰°]|°[CF]|\p{{Sc}}|[ \x{{a0}}\x{{202f}}][{LETTERS}%‰°\p{{Sc}}][{LETTERS}/²³.]*)"


def unsigned_number(decimal: str, group: str) -> str:
    """Groups have three digits, or two before the last as in India."""
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:{GROUP_SPACE}\d{{3}})+)"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    )
    return rf"(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+){EXPONENT}"


WITH_POINT = unsigned_number(".", ",")
WITH_COMMA = unsigned_number(",", ".")
SIGN = "[-+−–－]"
NUMBER = (
    rf"\(?{SIGN}?(?:{CURRENCY}\s?|%)?\(?{SIGN}?(?:{WITH_POINT}|{WITH_COMMA}|{INFINITY}|[０-９][０-９．，.,]*)"
    rf"[)-]?\s?{UNIT}?\)?"
)

CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AaPp][Mm])?(?:\s*(?:[A-Z]{1,4})?(?:[+-]\d\d(?::?\d\d)?)?)"
MONTH = r"(?i:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-zA-Z]*\.?"
DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d\d|\d{4})\.?|\d{4}[-/M]\d\d?|\d\d?[-/]\d{4}"
    r"|\d{4}[- ]?[Qq][1-4]|[Qq][1-4][- ]?\d{4}|\d{4}[年년] ?\d\d?[月월](?: ?\d\d?[日일])?"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?[{LETTERS}]{{3,}}\.?[-/, ]*(?:\d\d|\d{{4}})"
    rf"|{MONTH}[-/ ]?(?:\d\d?(?:st|nd|rd|th)?[-/, ]+)?(?:\d\d|\d{{4}})|\d{{4}}[-/ ]{MONTH}(?:[-/ ]\d\d?)?"
)
WEEKDAY = r"(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
DATE = rf"(?:{WEEKDAY})?(?:{DAY})(?:(?:T|,? +){CLOCK})?"
DATE_NAME = r"(?i)(.*[\s_.])?(date|dates|datetime|timestamp|datum|fecha|tarih|дата|日期|日付)([\s_.(].*)?"
TIME_NAME = (
    rf"{DATE_NAME}|(.* )?(time|times|unix|epoch|utc|gmt|day|week|month|quarter|year|period)( .*)?"
    r"|t|ts|dt|ds|mts|when|yyyymm(dd)?|\w+(time|stamp|date)|\w+ at"
    r"|zeit|uhrzeit|tag|monat|jahr|jour|mois|heure|hora|dia|data"
)
IDENTIFIER_NAME = (
    r"(.* )?(id|no|nr|num|number|index|key|code|name|label)|#|i|n|idx|row|obs|observation|case|record|rank"
    r"|item|unit|run|trial|rep|replicate|sample|subject|subj|participant|patient|person|respondent|student"
    r"|animal|mouse|rat|plot|site|station|group|gene|country|state|city|region|firm|company|ticker|symbol"
    r"|nummer|proband"
)


class Kind(IntEnum):
    MISSING = 0
    WORD = 1
    NUMBER = 2
    DATE = 3


def is_named(name: str, pattern: str) -> bool:
    """Whether a column's name matches, word by word: `openTime`, `open_time` and `<OPEN TIME>` are alike."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[^\w#]+|_", " ", name)
    return re.fullmatch(pattern, " ".join(words.lower().split())) is not None


def is_among(text: pa.Array, words: Iterable[str]) -> Mask:
    spellings = pa.array([word.strip().lower() for word in words], TEXT)
    return as_mask(pc.is_in(pc.utf8_lower(text), spellings))


def kinds_of(text: pa.Array, also_missing: Iterable[str] = ()) -> NDArray[np.int8]:
    """The `Kind` that each cell looks like."""
    kinds = np.full(len(text), Kind.WORD, np.int8)
    kinds[matches(text, DATE)] = Kind.DATE
    kinds[matches(text, NUMBER)] = Kind.NUMBER
    kinds[is_among(text, (*MISSING_VALUES, *also_missing))] = Kind.MISSING
    return kinds
