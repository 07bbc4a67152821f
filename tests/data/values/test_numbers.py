import pytest

from simbench.errors import InputError


def column(*cells, delimiter="\t"):
    return f"id{delimiter}x\n" + "".join(f'r{delimiter}"{cell}"\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["+1.5", ".5", "2.", "1E-3", "1.5D2"], [1.5, 0.5, 2, 0.001, 150]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234", "1,5e2"], [1234.5, 1234, 150]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1 234,5", "2\u00a0000", "3\u202f000", "4'000"], [1234.5, 2000, 3000, 4000]),
        (["−1.5", "(2.5)", "3.5-", "１２．５"], [-1.5, -2.5, -3.5, 12.5]),
        (["1.5%", "-2 %", "0", "(3%)"], [1.5, -2, 0, -3]),
        (["$1,200.50", "-$3", "($4)", "5"], [1200.5, -3, -4, 5]),
        (["1,5 €", "2 €"], [1.5, 2]),
        (["1.5 kg", "2e1 kg"], [1.5, 20]),
        (["0.1234567890123456789"], [0.1234567890123456789]),
    ],
)
def test_spellings(read, cells, expected):
    assert read(column(*cells)).series("x").values.tolist() == expected


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("abc", "'abc' is not a number.*--missing='abc'"),
        ("<0.5", "'<0.5' is not a number"),
        ("10²", "'10²' is not a number"),
        ("1 2", "'1 2' is not a number"),
        ("(5", r"'\(5' is not a number"),
        ("-Inf", "'-Inf' is infinite"),
        ("1e999", "'1e999' is infinite"),
        ("2,5", "'2,5' is not a number with a decimal point"),
        ("5%", "'5%' differs in its unit"),
        ("5 approx", "'5 approx' differs in its unit"),
    ],
)
def test_a_bad_cell_is_named(read, bad, message):
    with pytest.raises(InputError, match=f"row 3, column 'x': {message}"):
        read(column("1.5", bad, "2.5", "3.5")).series("x")


def test_mixed_currencies(read):
    with pytest.raises(InputError, match=r"row 4.*'€3' differs"):
        read(column("$1", "$2", "€3")).series("x")


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        (column("1,234", "5", delimiter=","), [1234, 5], [1.234, 5]),
        (column("1.234", "5", delimiter=";"), [1.234, 5], [1234, 5]),
        (column("1.234", "987"), [1.234, 987], [1234, 987]),
    ],
)
def test_an_ambiguous_separator_needs_the_flag(read, text, with_point, with_comma):
    with pytest.raises(InputError, match=r"row 2, column 'x': '1.234'.*--decimal"):
        read(text).series("x")
    assert read(text, decimal="point").series("x").values.tolist() == with_point
    assert read(text, decimal="comma").series("x").values.tolist() == with_comma


def test_other_columns_settle_the_separator_with_a_note(read):
    series = read("x;y\n1.234;0,5\n2.345;1,5\n").series("x")
    assert series.values.tolist() == [1234, 2345]
    assert "--decimal" in series.notes[0]


def test_missing_values_are_dropped_and_counted(read):
    cells = ["1", "", "NA", "#N/A", "null", ".", "-", "-999.0", "Lost", "2"]
    series = read(column(*cells), missing=("-999", "lost")).series("x")
    assert series.values.tolist() == [1, 2]
    assert series.rows.tolist() == [2, 11]
    assert series.notes == ["Dropped 8 rows (rows 3, 4, 5, 6, 7, ...) with a missing value in 'x'."]


def test_percent_signs_are_noted(read):
    assert "stays in percent" in read(column("1%", "2%")).series("x").notes[0]
