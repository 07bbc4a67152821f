import pytest

from simbench.errors import InputError

ROW_NAMES = {
    "R vector with commas": '"x"\n"1",53\n"2",47\n"3",61\n',
    "R vector with semicolons": '"x"\n"1";53\n"2";47\n"3";61\n',
    "R vector without quotes": "x\n1 53\n2 47\n3 61\n",
    "named R vector": '"x"\n"Ann" 53\n"Bo" 47\n"Cy" 61\n',
    "part of a frame": "x\ty\n7\t53\t1\n2\t47\t1\n9\t61\t2\n",
    "commas": "x,y\n1,53,0.5\n2,47,1.5\n3,61,2.5\n",
    "dates": "y,x\n2020-01-01,1.5,53\n2020-01-02,1.5,47\n2020-01-03,1.5,61\n",
    "words": "x;y\nMazda;53;1\nFiat;47;1\nVolvo;61;2\n",
    "R frame with an id": '"id" "x"\n"1" 101 53\n"2" 102 47\n"3" 104 61\n',
    "R frame with a factor": '"x" "g"\n"1" 53 "a"\n"2" 47 "b"\n"3" 61 "a"\n',
    "R survival times": '"time" "x"\n"1" 5.5 53\n"2" 3.5 47\n"3" 8 61\n',
    "printed by R": "  id  x\n1  9 53\n2  3 47\n3  5 61\n",
    "printed by pandas": "            y   x\nDate\n2020-01-01  1  53\n2020-01-02  1  47\n2020-01-03  1  61\n",
    "under a title": "Three odd words\n        x  y\n200401 53  1\n200402 47  1\n200403 61  1\n",
}


@pytest.mark.parametrize("text", ROW_NAMES.values(), ids=ROW_NAMES)
def test_row_names_are_read_with_a_note(read, text):
    series = read(text).series("x")
    assert series.values.tolist() == [53, 47, 61]
    assert "--unnamed last" in series.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "subject x\n1 5.5 7\n2 6.5 8\n",
        "Maus;x\n1;5.5;ok\n2;6.5;ok\n",
        "date,x\n2020-01-01,5.5,7\n2020-01-02,6.5,8\n",
        '"id","x"\n"1",5.5,7\n"2",6.5,8\n',
        "a\tx\n1\t5.5\t7\n2\t6.5\t\n",
        "a\tx\n1.5\t5.5\t7\n2.5\t6.5\t8\n",
    ],
)
def test_two_readings_need_the_flag(read, text):
    with pytest.raises(InputError, match=r"--unnamed first, 'x' is '(7|ok)'.*--unnamed last it is '5.5'"):
        read(text)
    assert read(text, unnamed="last").series("x").values.tolist() == [5.5, 6.5]
    assert read(text, unnamed="first").names[2] == "x"


def test_a_trailing_delimiter_shifts_no_name(read):
    assert read("a\tx\n1\t5.5\t\n2\t6.5\t\n").series("x").values.tolist() == [5.5, 6.5]


@pytest.mark.parametrize(
    ("text", "name", "apart", "together"),
    [
        ("x\n1,53\n2,47\n3,61\n", "comma", [53, 47, 61], [1.53, 2.47, 3.61]),
        ("x\n9 505.7\n4 445.7\n", "space", [505.7, 445.7], [9505.7, 4445.7]),
    ],
)
def test_row_numbers_that_could_be_digits(read, text, name, apart, together):
    with pytest.raises(InputError, match=f"--delimiter {name} for the former, or --delimiter none"):
        read(text)
    assert read(text, delimiter=name).series().values.tolist() == apart
    assert read(text, delimiter="none").series().values.tolist() == together


def test_a_quoted_row_name_never_becomes_digits(read):
    with pytest.raises(InputError, match="is not a number"):
        read('"x"\n"1" 505.7\n"2" 445.7\n', delimiter="none").series("x")


def test_no_advice_to_skip_the_large_values(read):
    with pytest.raises(InputError, match=r"row 3.*1 more row") as error:
        read("g,x\na,900\nb,1,200\nc,800\nd,1,100\ne,700\n")
    assert "--skip-rows" not in str(error.value)
