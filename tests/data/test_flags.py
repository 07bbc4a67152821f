import dataclasses
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from simbench.cli.reading import FLAGS, with_reading_flags
from simbench.data import ReadOptions
from simbench.errors import InputError


def test_a_command_gets_the_flags_as_options():
    app, calls = typer.Typer(), []

    @app.command()
    @with_reading_flags
    def fit(file: str, reading: ReadOptions, prices: bool = False):
        calls.append((file, reading, prices))

    CliRunner().invoke(app, "f.csv --prices --header-row 0 --missing=-999 --missing lost")
    assert calls == [("f.csv", ReadOptions(header_row=0, missing=("-999", "lost")), True)]


def test_every_option_has_a_flag():
    assert list(FLAGS) == [field.name for field in dataclasses.fields(ReadOptions)]


@pytest.mark.parametrize(
    "option",
    [{"decimal": "x"}, {"date_order": "dym"}, {"delimiter": "ab"}, {"skip_rows": "5-2"}, {"header_row": -1}],
)
def test_a_bad_value_names_its_flag(option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        ReadOptions(**option)


def test_the_flags_import_nothing_heavy():
    code = "import sys, simbench.cli.reading; print({'numpy', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
