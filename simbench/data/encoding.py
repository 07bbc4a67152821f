"""Turns the bytes of a text file into a string, however an editor or a spreadsheet saved it."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO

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
BLOCK_BYTES = 1 << 20


def decode_text(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file called `name`, without a byte-order mark and with "\\n" as its line end."""
    return decode_with_guess(raw, name, encoding)[0]


def decode_with_guess(raw: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    blocks, guess = decode_blocks(io.BytesIO(raw), name, encoding)
    return "".join(blocks), guess


def decode_blocks(stream: IO[bytes], name: str, encoding: str | None) -> tuple[Iterator[str], str | None]:
    """The text in blocks that end with a line, and the code page if one had to be guessed."""
    stream.seek(0)
    start = stream.read(SAMPLE_BYTES)
    encoding = _known(encoding, start) if encoding else _wide_encoding(start)
    guess = None if encoding or _is_utf8(stream, name) else _guess_encoding(stream)
    stream.seek(len(codecs.BOM_UTF8) if guess and start.startswith(codecs.BOM_UTF8) else 0)
    if guess == "utf-8":
        escaped = _decoded(stream, name, guess, "surrogateescape")
        texts: Iterator[str] = (re.sub("[\udc80-\udcff]", _western_character, text) for text in escaped)
    else:
        texts = _decoded(stream, name, encoding or guess or "utf-8", "replace" if guess else "strict")
    return _whole_lines(texts), guess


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


def _known(encoding: str, start: bytes) -> str:
    try:
        b"0000".decode(encoding, "ignore")
    except (LookupError, UnicodeError):
        raise InputError(f"Unknown --encoding {encoding!r}. Examples: utf-8, utf-16, cp1252.") from None
    name = codecs.lookup(encoding).name
    if name in ("utf-16", "utf-32") and not start.startswith(tuple(mark for mark, _ in BYTE_ORDER_MARKS)):
        return f"{name}-le"  # Python decodes these in blocks only if it knows the byte order
    return encoding


def _is_utf8(stream: IO[bytes], name: str) -> bool:
    decoder, is_valid = codecs.getincrementaldecoder("utf-8")(), True
    stream.seek(0)
    while True:
        position, block = stream.tell(), stream.read(BLOCK_BYTES)
        if b"\0" in block:
            raise InputError(
                f"{name} is not a text file: it has a zero byte at position {position + block.index(0)}."
            )
        try:
            decoder.decode(block, final=not block)
        except UnicodeDecodeError:
            is_valid = False
        if not block:
            return is_valid


def _decoded(stream: IO[bytes], name: str, encoding: str, errors: str) -> Iterator[str]:
    decoder, row = codecs.getincrementaldecoder(encoding)(errors), 1
    while True:
        block = stream.read(BLOCK_BYTES)
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            row += error.object[: error.start].decode(encoding, "replace").count("\n")
            raise InputError(
                f"{name}, row {row}: this is not {encoding} text. "
                "The file is damaged or has another encoding."
            ) from None
        if not block:
            yield text
            return
        row += text.count("\n")
        yield text


def _whole_lines(texts: Iterator[str]) -> Iterator[str]:
    rest = ""
    for text in texts:
        text = rest + text
        # A last carriage return may be half of a line end.
        end = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
        rest = text[end:]
        if end:
            yield _tidy(text[:end])
    if rest := rest.removesuffix("\x1a"):  # DOS programs end a file with Ctrl-Z
        yield _tidy(rest)


def _tidy(text: str) -> str:
    text = text.replace("\ufeff", "")  # joining files leaves byte-order marks in the middle
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _guess_encoding(stream: IO[bytes]) -> str:
    stream.seek(0)
    blocks = iter(lambda: stream.read(BLOCK_BYTES), b"")
    lines = (
        line for block in blocks if not block.isascii() for line in block.splitlines() if not line.isascii()
    )
    sample = b"\n".join(islice(lines, 200))[:SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="replace")
    if sum(not character.isascii() for character in as_utf8) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a few bytes pasted in from a Windows program
    return _guess_code_page(sample)


def _western_character(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _guess_code_page(sample: bytes) -> str:
    # Statistics on a few accented letters are noise, so the commonest page wins if it reads well.
    if not re.search(r"[^\0-\x7f]{3}|\ufffd", sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
