import pytest

from simbench.data import decode_text
from simbench.errors import InputError

TEXT = "größe,é\n1,2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


def test_utf8_survives_a_stray_windows_byte():
    assert decode_text("größe é ".encode() + b"\xb5g", "f") == "größe é µg"


def test_stated_encoding_wins():
    assert decode_text("ağ".encode("cp1254"), "f", "cp1254") == "ağ"


@pytest.mark.parametrize(
    ("raw", "encoding", "message"),
    [
        (b"a\nb\xff", "utf-8", "f, row 2: this is not utf-8"),
        (b"a", "klingon", "Unknown --encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", None, "not a text file"),
        ("a\nb".encode("utf-16")[:-1], None, "damaged"),
    ],
)
def test_undecodable(raw, encoding, message):
    with pytest.raises(InputError, match=message):
        decode_text(raw, "f", encoding)


@pytest.mark.parametrize(
    ("name", "page"), [("kapanış", "cp1254"), ("цена", "cp1251"), ("終値", "cp932"), ("Größe", "mac_roman")]
)
def test_a_column_is_found_even_if_the_code_page_is_guessed_wrong(read, name, page):
    series = read(f"x,{name}\n1,2.5\n2,3.5\n".encode(page)).series(name)
    assert series.values.tolist() == [2.5, 3.5]
    assert "--encoding" in series.notes[0]
