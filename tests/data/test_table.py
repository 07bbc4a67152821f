import numpy as np
import pytest

from simbench.errors import InputError


def test_resolve(read):
    table = read(" Adj  Close ,x,X\n1,2,3\n")
    assert table.names == ["Adj Close", "x", "X"]
    assert [table.resolve(name) for name in ("adj close ", "x", "X")] == table.names
    with pytest.raises(InputError, match="Did you mean 'Adj Close'"):
        table.resolve("adjclose")


def test_the_only_numeric_column_needs_no_name(read):
    assert read("date,g,x,\n43861,a,1.5,\n43862,b,2.5,\n").series(None).name == "x"
    with pytest.raises(InputError, match="--column from: x, y"):
        read("g,x,y\na,1,2\n").series(None)


def test_frame_drops_rows_that_lack_an_asked_value(read):
    frame = read("Y,g,other\n1,None,\nNA,low,\n3,,\n4, low ,?!\n").frame(["y", "g"])
    assert frame.columns["y"].dtype == np.float64
    assert frame.columns["y"].tolist() == [1, 4]
    assert frame.columns["g"].dtype == object
    assert frame.columns["g"].tolist() == ["None", "low"]
    assert frame.rows.tolist() == [2, 5]
    assert frame.notes[-1] == "Dropped 2 rows (rows 3, 4) with a missing value in 'Y', 'g'."


@pytest.mark.parametrize(
    "cells", [["1", "2", "oops", "4"], ["1.5", "2.5", "<LOD", "<LOD", "<LOD"], ["1", "", "1.2M", "3.4K"]]
)
def test_words_among_numbers_are_not_a_factor(read, cells):
    with pytest.raises(InputError, match="row 4, column 'x'"):
        read("y,x\n" + "".join(f"0,{cell}\n" for cell in cells)).frame(["y", "x"])


def test_factor_flag(read):
    text = "y,kids\n" + "1,0\n2,1\n3,2+\n" * 2
    with pytest.raises(InputError, match="--factor 'kids'"):
        read(text).frame(["kids"])
    assert read(text, factor=("kids",)).frame(["kids"]).columns["kids"].tolist() == ["0", "1", "2+"] * 2


def test_no_complete_row(read):
    with pytest.raises(InputError, match="no usable rows"):
        read("x,y\n1,\n,2\n").frame(["x", "y"])


@pytest.mark.parametrize(
    "days", [("2020-01-31", "2020-02-01"), ("31/1/2020", "1/2/2020"), (20200131, 20200201)]
)
def test_frame_hands_over_dates(read, days):
    text = "y,date\n1,{}\n2,\n3,{}\n".format(*days)
    frame = read(text).frame(["y", "date"])
    assert frame.columns["date"].dtype.kind == "M"
    assert frame.columns["date"].astype(str).tolist() == ["2020-01-31", "2020-02-01"]
    assert frame.columns["y"].tolist() == [1, 3]
    assert read(text, factor=("date",)).frame(["date"]).columns["date"].tolist() == list(map(str, days))


def test_dates_in_a_frame_must_be_certain(read):
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        read("y,d\n1,01/02/2020\n2,01/03/2020\n").frame(["d"])
    with pytest.raises(InputError, match=r"row 3.*not a date.*--factor 'd'"):
        read("y,d\n1,2020-02-28\n2,2020-02-30\n").frame(["d"])
    seasons = read("y,season\n" + "1,2011-12\n2,2012-13\n" * 2).frame(["season"])
    assert seasons.columns["season"].tolist() == ["2011-12", "2012-13"] * 2


def test_open_ends_are_kept(read):
    table = read("left,right,x\n20,,1\nNA,5,2\n-Inf,inf,3\n1,2,\n1.5,2.5,5\n")
    frame = table.frame(["left", "right", "x"], open_ended=("Left", "right"))
    np.testing.assert_array_equal(frame.columns["left"], [20, np.nan, -np.inf, 1.5])
    np.testing.assert_array_equal(frame.columns["right"], [np.nan, 5, np.inf, 2.5])
    assert frame.notes == ["Dropped 1 row (row 5) with a missing value in 'x'."]
    assert np.isnan(read("a,b\n1,\n2,\n").frame(["a", "b"], open_ended=["b"]).columns["b"]).all()


def test_each_truth_value_has_one_spelling(read):
    frame = read("y,event\n1,TRUE\n2,f\n3,true\n4,NA\n5,False\n6,T\n").frame(["event"])
    assert frame.columns["event"].tolist() == ["true", "f", "true", "f", "true"]
