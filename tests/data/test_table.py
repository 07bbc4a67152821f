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
