"""Made-up files in the shapes that R, exchanges and data libraries write. cases.json has the results."""

import json
from pathlib import Path

import pytest

from simbench.data import ReadOptions, read_table
from simbench.errors import InputError

FOLDER = Path(__file__).parent / "misread"
CASES = {case["file"]: case for case in json.loads((FOLDER / "cases.json").read_text())}
FLAGS = {"extra-last-field.tsv": {"unnamed": "last"}}


@pytest.mark.parametrize("file", [file for file, case in CASES.items() if "params" in case])
def test_the_right_result(file):
    arguments, params = CASES[file]["args"], CASES[file]["params"]
    column = arguments[arguments.index("--column") + 1] if "--column" in arguments else None
    table = read_table(FOLDER / file, ReadOptions(**FLAGS.get(file, {})))
    values = table.series(column, "--prices" in arguments).values
    assert len(values) == CASES[file]["n"]
    assert (values.mean(), values.std()) == pytest.approx((params["mu"], params["sigma"]), rel=1e-7)


def test_an_extra_last_field_is_refused_with_both_readings():
    with pytest.raises(InputError, match=r"row 2: .* has 4 fields.*--unnamed first.*--unnamed last"):
        read_table(FOLDER / "extra-last-field.tsv")


def test_a_code_is_named_with_its_flag():
    assert "--missing=-99.99" in read_table(FOLDER / "code-9999-returns.csv").series("Toys").notes[-1]


def test_the_note_on_a_second_table_leads_to_it():
    file = FOLDER / "two-tables-annual.csv"
    note = read_table(file).series("SMB").notes[0]
    assert "Rows 29-34" in note and "--header-row 30" in note
    assert read_table(file, ReadOptions(header_row=30)).series("SMB").values.tolist() == [-3.1, 6.2]
