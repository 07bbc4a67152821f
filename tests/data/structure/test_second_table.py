import re

import pytest

from simbench.errors import InputError

FIRST = "year,x\n2001,1.5\n2002,2.5\n2003,3.5\n"
MORE = "2011,7\n2012,8\n"
LONG = "".join(f"a{number},{number},{number}\n" for number in range(50))


@pytest.mark.parametrize(
    "below",
    [
        f"\nLater years\nyear,x\n{MORE}",
        f"Later years\nyear,x\n{MORE}",
        f"\n\nLater years\n\nyear,x\n,(kg)\n{MORE}\nThird\nyear,x\n{MORE}",
        f"\nyear,y\n{MORE}",
        f"\nname,z,x\n{LONG}",
        f"Total,7.5\n\nLater years\nyear,x\n{MORE}",
    ],
)
def test_the_first_table_is_read_and_the_second_offered(read, below):
    series = read(FIRST + below).series("x")
    assert series.values.tolist() == [1.5, 2.5, 3.5]
    row = int(re.search(r"--header-row (\d+)", series.notes[0])[1])
    assert read(FIRST + below, header_row=row).names == (FIRST + below).split("\n")[row - 1].split(",")


@pytest.mark.parametrize(
    ("between", "may_continue"), [("\nyear,x\n", False), ("year,x\n", True), ("\nLater\n", True)]
)
def test_each_advice_gives_what_it_promises(read, between, may_continue):
    text = FIRST + between + MORE
    with pytest.raises(InputError, match="seems to start a second table") as error:
        read(text)
    found = [
        read(text, **{flag.replace("-", "_"): int(rows) if flag == "header-row" else rows}).series("x")
        for flag, rows in re.findall(r"--([a-z-]+) (\d+(?:[-,]\d+)*)", str(error.value))
    ]
    expected = [[1.5, 2.5, 3.5], [7, 8], [1.5, 2.5, 3.5, 7, 8]][: 2 + may_continue]
    assert [series.values.tolist() for series in found] == expected


def test_a_column_of_the_second_table_is_pointed_to(read):
    with pytest.raises(InputError, match=r"Unknown column 'y'.*--header-row 6"):
        read(f"{FIRST}\nyear,y\n{MORE}").series("y")


@pytest.mark.parametrize(
    "text", ["g,x\na,1\n\nb,NA\nc,2\n", "g,x\n\na,1\n\nb\n\nc,2\n", "g,h,x\na,u,1\n\nb,v,\nc,w,2\n"]
)
def test_a_missing_value_after_a_gap_starts_no_table(read, text):
    assert read(text).series("x").values.tolist() == [1, 2]
