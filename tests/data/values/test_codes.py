import pytest

RETURNS = [-12.5, 3.2, 0.4, 61.0, -48.3, 7.7]
AGES = [34, 51, 28, 45, 62, 39]


def notes_on(read, values, **options):
    text = "x\n" + "".join(f"{value}\n" for value in values)
    series, frame = read(text, **options).series("x"), read(text, **options).frame(["x"])
    assert series.notes == frame.notes
    return " ".join(series.notes)


@pytest.mark.parametrize(
    ("values", "code", "count"),
    [
        *((RETURNS, code, 2) for code in ("-99.99", "-999", "-9999", "9999", "-999.25", "1e+20")),
        (RETURNS, "-999", 1),
        (AGES, "-99", 1),
        (AGES, "-9", 2),
        (AGES, "99", 2),
        ([-5000, 1200, -300, 4100], "-999", 3),
    ],
)
def test_a_code_is_pointed_out_and_the_advice_removes_it(read, values, code, count):
    values = [*[code] * count, *values]
    assert f"--missing={code}." in notes_on(read, values)
    assert notes_on(read, values, missing=(code,)).startswith(f"Dropped {count} row")


@pytest.mark.parametrize(
    "values",
    [[98.5, 99.99, 99.99, 99.99, 101.2], [1, 7, 9, 9, 3], [950, 999, 870], [-1200, -999, -999, 40], [9, 9]],
)
def test_ordinary_nines_pass(read, values):
    assert notes_on(read, values) == ""
