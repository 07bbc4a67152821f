import numpy as np
import pytest

from simbench.errors import InputError


def dated(*dates):
    return "date\tx\n" + "".join(f"{date}\t{number}\n" for number, date in enumerate(dates, 1))


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2020/02/01", "2020/1/31"),
        ("01/02/2020", "31/01/2020"),
        ("2/1/2020", "1/31/2020"),
        ("1.2.2020", "31.1.2020"),
        ("1-Feb-20", "31-Jan-20"),
        ("Feb 1, 2020", "Friday, January 31st, 2020"),
        ("1 févr. 2020", "31 janv. 2020"),
        ("01FEB2020", "31JAN2020"),
        ("2020年2月1日", "2020年1月31日"),
        ("20200201", "20200131"),
        ("43862", "43861"),
        ("1580515200", "1580428800"),
        ("1580515200000", "1580428800000"),
        ("2020-02-01 00:00:00-05:00", "2020-01-31 00:00:00-04:00"),
        ("2/1/2020 12:00 AM", "1/31/2020 12:00 AM"),
    ],
)
def test_spellings(read, later, earlier):
    series = read(dated(later, earlier)).series("x", chronological=True)
    assert series.dates.astype(str).tolist() == ["2020-01-31", "2020-02-01"]
    assert series.values.tolist() == [2, 1]
    assert series.rows.tolist() == [3, 2]
    assert "newest first" in series.notes[0]


@pytest.mark.parametrize(
    "dates",
    [
        ("2020M01", "2019M12"),
        ("Q1 2020", "2019Q4"),
        ("Jan-00", "Dec-99"),
        ("01/2020", "12/2019"),
        ("2020", "2019"),
        ("13/01/69", "13/12/68"),
        ("1/13/2020 1:00 PM", "1/13/2020 11:00 AM"),
        ("2020-10-25T02:10+01:00", "2020-10-25T02:50+02:00"),
        ("2020-01-01 10:00:00.25", "2020-01-01 10:00:00.125"),
    ],
)
def test_later_comes_last(read, dates):
    assert read(dated(*dates)).series("x", chronological=True).values.tolist() == [2, 1]


def test_day_and_month_need_settling_only_if_the_order_depends_on_it(read):
    text = dated("03/04/2020", "04/03/2020")
    assert read(text).series("x").dates is None
    with pytest.raises(InputError, match=r"row 2, column 'date': '03/04/2020'.*--date-order dmy"):
        read(text).series("x", prices=True)
    assert read(text, date_order="dmy").series("x", chronological=True).values.tolist() == [2, 1]
    assert read(text, date_order="mdy").series("x", chronological=True).values.tolist() == [1, 2]

    same_order = read(dated("01/03/2020", "01/02/2020")).series("x", chronological=True)
    assert same_order.values.tolist() == [2, 1]
    assert same_order.dates is None


@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        ("2020-02-30", "is not a date"),
        ("soon", "is not a date"),
        ("", "is not a date"),
        ("2020-01-01", "row 2"),
    ],
)
def test_a_bad_date_stops_only_what_needs_the_order(read, bad, problem):
    text = dated("2020-01-01", bad, "2020-03-01")
    assert read(text).series("x").values.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=f"row 3, column 'date'.*{problem}.*--row-order"):
        read(text).series("x", prices=True)
    assert read(text, row_order="newest-first").series("x", chronological=True).values.tolist() == [3, 2, 1]


def test_returns_of_shuffled_prices(read):
    series = read(dated("2020-01-02", "2020-01-03", "2020-01-01")).series("x", prices=True)
    np.testing.assert_allclose(series.values, 100 * np.log([1 / 3, 2]))
    assert series.rows.tolist() == [2, 3]
    assert series.dates.astype(str).tolist() == ["2020-01-02", "2020-01-03"]


def test_date_column_flag(read):
    text = "bought,sold,x\n2020-01-01,2021-02-01,1\n2020-02-01,2021-01-01,2\n"
    assert read(text, date_column="sold").series("x", chronological=True).values.tolist() == [2, 1]


def test_without_dates_the_assumed_order_is_noted(read):
    assert "--row-order" in read("x\n1\n2\n").series("x", prices=True).notes[0]


@pytest.mark.parametrize(
    ("text", "message"), [("x\n1\n0\n", "row 3.*positive price"), ("x\n1\n", "needs two")]
)
def test_unusable_prices(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).series("x", prices=True)
