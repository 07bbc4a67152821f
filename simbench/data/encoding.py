"""Turns the bytes of a text file into a string, however an editor or a spreadsheet saved it."""

import codecs
import re
from itertools import islice

from simbench.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "mac_roman", "cp850"),
)
SAMPLE_BYTES = 1 << 16


def decode_text(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file called `name`, without a byte-order mark and with "\\n" as its line end."""
    return decode_with_guess(raw, name, encoding)[0]


def decode_with_guess(raw: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    guess = None
    encoding = encoding or _wide_encoding(raw)
    if encoding:
        text = _decode_as(raw, name, encoding)
    elif b"\0" in raw:
        raise InputError(f"{name} is not a text file: it has a zero byte at position {raw.index(0)}.")
    else:
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text, guess = _decode_legacy(raw)
    # Joining files leaves byte-order marks in the middle; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guess


def other_readings(text: str, guess: str) -> set[str]:
    """What `text` would be if the guessed code page were wrong."""
    raw = text.encode(guess, "replace")
    return {raw.decode(page, "replace") for page in CODE_PAGES}


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16, digits and separators have a zero byte, always on the same side.
    even, odd = raw[0:SAMPLE_BYTES:2], raw[1:SAMPLE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 4 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _decode_as(raw: bytes, name: str, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Examples: utf-8, utf-16, cp1252.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, row {line}: this is not {encoding} text. The file is damaged or has another encoding."
        ) from None


def _decode_legacy(raw: bytes) -> tuple[str, str]:
    lines = (line for line in raw.splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, 200))[:SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) > 2 * broken:
        # UTF-8 with a few bytes pasted in from a Windows program.
        text = raw.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", _western_character, text), "utf-8"
    page = _guess_code_page(sample)
    return raw.removeprefix(codecs.BOM_UTF8).decode(page, "replace"), page


def _western_character(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _guess_code_page(sample: bytes) -> str:
    # Statistics on a few accented letters are noise, so the commonest page wins if it reads well.
    if not re.search(r"[^\0-\x7f]{3}|\ufffd", sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
