import pytest

from simbench.errors import InputError

MOMENTS = ["2024-03-01T00:00:07", "2024-03-01T00:01:10", "2024-03-02T09:30:00"]
SECONDS = [1709371800, 1709251270, 1709251207]  # newest first


def oldest_first(read, header, cells, **options):
    text = header + "".join(f"{cell},{number}.5\n" for number, cell in enumerate(cells))
    table = read(text, **options)
    series = table.series(table.names[-1], chronological=True)
    assert series.values.tolist() == [2.5, 1.5, 0.5]
    return series.dates.astype("datetime64[s]").astype(str).tolist(), series.notes[-1]


@pytest.mark.parametrize("header", ["time,x\n", "open_time,x\n", "Unix,x\n", "closeTime,x\n", "made,x\n", ""])
@pytest.mark.parametrize(
    ("ending", "unit"),
    [("", " sec"), (".0", " sec"), ("000", "millisec"), ("000000", "microsec"), ("000000000", "nanosec")],
)
def test_counts_since_1970(read, header, ending, unit):
    dates, note = oldest_first(read, header, [f"{count}{ending}" for count in SECONDS])
    assert dates == MOMENTS
    assert f"{unit}onds since 1970" in note


def test_the_unit_may_change_within_a_file(read):
    assert (
        oldest_first(read, "time,x\n", [SECONDS[0] * 10**6, *(1000 * s for s in SECONDS[1:])])[0] == MOMENTS
    )


@pytest.mark.parametrize(
    "text",
    [
        "time,x\n30,1\n20,2\n10,3\n",
        "x,volume\n1,1709371800\n2,1509251270\n3,1409251207\n",
        "id,x\n1709371800,1\n1509251270,2\n1409251207,3\n",
    ],
)
def test_other_numbers_are_no_dates(read, text):
    series = read(text).series("x", chronological=True)
    assert (series.values.tolist(), series.dates) == ([1, 2, 3], None)


@pytest.mark.parametrize(
    ("names", "cells", "last"),
    [
        ("Date,Time", ["2024.03.02,9:30", "2024.03.01,10:00", "2024.03.01,9:00"], "2024-03-02T09:30"),
        ("Uhrzeit,Datum", ["09:30,2.3.2024", "10:00,1.3.2024", "09:00,1.3.2024"], "2024-03-02T09:30"),
        ("day,at", ["3/13/2024,1:30 PM", "3/13/2024,11:00 AM", "3/12/2024,2:00 PM"], "2024-03-13T13:30"),
        ("<DATE>,<TIME>", ["20240301,100000", "20240301,93000", "20240301,0"], "2024-03-01T10:00"),
        ("date,hour", ["2024-03-01,10", "2024-03-01,9", "2024-03-01,0"], "2024-03-01T10:00"),
        ("year,month", ["2024,1", "2023,12", "2023,9"], "2024-01-01T00:00"),
        ("Month,Year", ["Feb,2024", "Jan,2024", "Dec,2023"], "2024-02-01T00:00"),
        ("Year,Period", ["2024,M02", "2024,M01", "2023,M12"], "2024-02-01T00:00"),
        ("year,quarter", ["2024,2", "2024,1", "2023,4"], "2024-04-01T00:00"),
        ("yr,mo,day,hr,min", ["2024,3,1,9,5", "2024,3,1,9,0", "2024,2,29,23,55"], "2024-03-01T09:05"),
    ],
)
def test_a_date_in_several_columns(read, names, cells, last):
    dates, note = oldest_first(read, f"{names},x\n", cells)
    assert dates[-1] == f"{last}:00"
    assert all(repr(name) in note for name in names.split(","))


@pytest.mark.parametrize(
    ("cells", "last"),
    [
        ([202401, 202312, 202311], "2024-01-01T00:00"),
        ([202401020930, 202401020925, 202312310000], "2024-01-02T09:30"),
        (["20240102 093000", "20240102 092500", "20231231 000000"], "2024-01-02T09:30"),
    ],
)
def test_dates_of_digits_alone(read, cells, last):
    assert oldest_first(read, ",x\n", cells)[0][-1] == f"{last}:00"


def test_the_flag_takes_several_columns(read):
    cells = ["2024,1", "2023,12", "2023,9"]
    assert oldest_first(read, "a,b,x\n", cells, date_column="a,b")[0][0] == "2023-09-01T00:00:00"
    with pytest.raises(InputError, match="'x' does not continue the date"):
        oldest_first(read, "a,b,x\n", cells, date_column="a,x")


def test_a_missing_part_is_an_error(read):
    with pytest.raises(InputError, match=r"row 3, column 'year \+ month'.*is not a date"):
        read("year,month,x\n2024,2,1\n2024,,2\n2023,12,3\n").series("x", prices=True)


def test_the_parts_of_a_date_are_not_candidates_for_the_series(read):
    series = read("year,month,x\n2024,1,1.5\n2024,2,2.5\n").series()
    assert (series.name, series.notes) == ("x", ["Took the dates from columns 'year', 'month' together."])
