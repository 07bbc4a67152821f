import pytest

from simbench.errors import InputError

BODY = "a,1.5\nb,2.5\nc,3.5\n"
LAYOUTS = {
    "pipes": "g|x\na|1.5\nb|2.5\nc|3.5",
    "aligned": "  g     x\n  a   1.5\n  b\t2.5 \n  c   3.5\n",
    "spaces and decimal commas": "g x\na 1,5\nb 2,5\nc 3,5\n",
    "spaces under a title": "My own data of 2020\n\ng x\na 1.5\nb 2.5\nc 3.5\n",
    "numpy savetxt": "# y x\n1 1.5\n2 2.5\n3 3.5\n",
    "R write.table": '"g" "x"\n"1" "a b" 1.5\n"2" "b" 2.5\n"3" "c" 3.5\n',
    "one column of decimal commas": "x\n1,5\n2,5\n3,5\n",
    "one column under a title": "Report, final\n\nx\n1,5\n2,5\n3,5\n",
    "one column with a note": "x\n1.5\n2.5\n3.5\nSource: our lab\n",
    "semicolons inside text": "g,x\na;b,1.5\nc;d,2.5\ne;f,3.5\n",
    "numbers inside text": "g,x\nZip 10001 N,1.5\nZip 10002 S,2.5\nZip 10003 W,3.5\n",
    "quoted line ends": 'g,x\n"a\nb, ""c""",1.5\n5" nail,2.5\n"c" ,3.5\n',
    "names in angle brackets": f"<G>,<X>\n{BODY}",
    "one name in angle brackets": "<x>\n1.5\n2.5\n3.5\n",
    "declared delimiter": "sep=:\ng:x\na:1.5\nb:2.5\nc:3.5\n",
    "code fence": f"```csv\ng,x\n{BODY}```\n",
    "export details": f"Source,Lab\nCount,3\n\ng,x\n{BODY}",
    "export details with colons": f"Rows:,3\nDate:,2020-01-01\ng,x\n{BODY}",
    "group names": f"Details,Values\ng,x\n{BODY}",
    "units": f"g,x\n,(kg)\n{BODY}",
    "yfinance": "Price,x,y\nTicker,A,A\nDate,,\n2020-01-01,1.5,1\n2020-01-02,2.5,1\n2020-01-03,3.5,1\n",
    "a year as a name": "g,2019,x\na,1,1.5\nb,2,2.5\nc,3,3.5\n",
    "comments": "# made by hand\ng,x\na,1.5\n# recalibrated\nb,2.5\nc,3.5\n",
    "summaries and notes": f"g,x\n{BODY}Mean,2.5\nMax,3.5\n,\nFrom the lab, by hand, in 2020\n",
    "a person called Max": "g,x\nAnn,1.5\nBo,2.5\nMax,3.5\n",
    "a level called average": "g,x\naverage,1.5\ngood,2.5\naverage,3.5\n",
    "labels with a hash": "g,x\n#ab,1.5\n#cd,2.5\n#ef,3.5\n",
    "trailing delimiters": "g,x\na,1.5,\nb,2.5,\nc,3.5,\n,,\n",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(read, text):
    assert read(text).series("x").values.tolist() == [1.5, 2.5, 3.5]


def test_rows_are_numbered_as_in_the_file_and_all_accounted_for(read):
    series = read("Title\n\ng,x\na,1.5\n\nb,2.5\nc\nd,3.5\nTotal,7.5\n").series("x")
    assert series.rows.tolist() == [4, 6, 8]
    assert series.notes == [
        "Skipped 1 row (row 1) above the data: 'Title'.",
        "Skipped 1 row (row 9) under the data: 'Total 7.5'.",
        "Dropped 1 empty row (row 5).",
        "Too few fields in 1 row (row 7); the last columns count as missing there.",
        "Dropped 1 row (row 7) with a missing value in 'x'.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("g,x\n", "no data rows"),
        ("g,x\na,1,200.5\nb,1,300.5\n", "row 2: .* has 3 fields"),
        ("y x z\n1 2 3\n4 5\n6 7 8\n", "row 3: .* has 2 fields"),
        ('g,x\na,1\n"b,2\nc,3\n', "row 3: a quotation mark"),
        ("x\nabout 1.5\n2.5\n3.5\n", "row 2, column 'x'"),
        ("x\n1.5\n2.5\n3.5\nabc\n", "row 5, column 'x'"),
        ("g,x\na,abc\nb,2.5\nc,3.5\nd,4.5\n", "row 2, column 'x'"),
        (f"g,x\n{BODY}d,abc\n", "row 5, column 'x'"),
        (f"g,x\n{BODY}\ng,x\n{BODY}", "row 6, column 'x'"),
        ("g x y\na 1 2\nb 3 4\nc abc def\n", "row 4, column 'x': 'abc' is not a number"),
        ("g,x,y\na,1,2\nb,<LOD,<LOQ\nc,3,4\nd,5,6\n", "row 3, column 'x': '<LOD' is not a number"),
        ("1,5\n2,5\n", "--delimiter comma.*--decimal comma"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "holds HTML"),
        ("<div class='a'>\n1\n2", "holds HTML"),
        ("<rows>\n<x>1</x>\n</rows>", "holds HTML"),
        ("x,x\n1,2\n", "several columns called 'x'.*x_1, x_2"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).series("x")


@pytest.mark.parametrize(
    ("text", "options", "column", "expected"),
    [
        ("1.5\n2.5\n", {}, None, [1.5, 2.5]),
        ("1,5\n2,5\n", {"decimal": "comma"}, None, [1.5, 2.5]),
        ("1,5\n2,6\n", {"delimiter": "comma"}, "column2", [5, 6]),
        ("2019,2020\n1.5,2.5\n", {"header_row": 1}, "2020", [2.5]),
        ("a,NA\nb,2.5\n", {"header_row": 0}, "column2", [2.5]),
        ("x\n1\nabc\n2\n3\n4\n", {"skip_rows": "3,5-9"}, "x", [1, 2]),
        (",0\n0,1.5\n1,2.5\n", {}, None, [1.5, 2.5]),
        ("remission time\n1.5\n2.5\n", {}, "remission time", [1.5, 2.5]),
    ],
)
def test_headers_and_flags(read, text, options, column, expected):
    assert read(text, **options).series(column).values.tolist() == expected


def test_possible_totals_are_pointed_out(read):
    assert "--skip-rows 7" in read("x\n1\n2\n3\n4\n5\n15\n").series("x").notes[0]
    assert "'Subtotal'" in read("date,x\n2020-01-01,1\nSubtotal,1\n2020-02-01,2\n").series("x").notes[0]
