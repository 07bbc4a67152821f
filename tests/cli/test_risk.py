import csv
import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from simbench import InputError
from simbench.cli.risk import risk
from simbench.data import read_table


def run(*arguments):
    app = typer.Typer()
    app.command()(risk)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def prices(tmp_path):
    """Newest first, under a name that looks like markup."""
    series, path = read_table("cvx_weekly").series("ret"), tmp_path / "prices.csv"
    rows = zip(series.dates[::-1], 50 * np.exp(np.cumsum(series.values) / 100)[::-1], strict=True)
    path.write_text(
        "date,[bold]$a$\n" + "".join(f"{date},{price}\n" for date, price in rows), encoding="utf-8"
    )
    return path


def test_json_has_every_model_and_level():
    results = json.loads(run("cvx_weekly", "--column", "ret", "--json").stdout)
    assert [result["rank"] for result in results] == list(range(1, 9))
    for result in results:
        assert result["backtest"] == "in-sample" and list(result["risk"]) == ["0.001", "0.01", "0.05"]
        assert all(level["es"] < level["var"] < 0 < level["kupiec_p"] for level in result["risk"].values())


def test_prices_with_a_window_and_files(prices, tmp_path):
    out = tmp_path / "out"
    result = run(
        prices, "--prices", "--model", "nig,normal,nwig1", "--levels", "0.05", "--window", 600, "--out", out
    )
    assert "[bold]$a$" in result.stdout and "Out of sample" in result.stdout
    assert "unit" in result.stderr
    assert {path.stem for path in out.glob("*.png")} == {"densities", "qq", "violations"}
    with (out / "forecasts.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == "nig"]
    series = read_table("cvx_weekly").series("ret")
    np.testing.assert_allclose([float(row["return"]) for row in rows], series.values[601:], atol=1e-9)
    assert rows[-1]["date"] == str(series.dates[-1])
    saved = {each["model"]: each for each in json.loads((out / "risk.json").read_text(encoding="utf-8"))}
    assert saved["nig"]["risk"]["0.05"]["violations"] == sum(int(row["violation"]) for row in rows)


def test_mistakes_name_their_cause(prices):
    with pytest.raises(InputError, match="Add --prices"):
        run(prices)
    with pytest.raises(InputError, match=r"tail probability.*'1%'"):
        run("cvx_weekly", "--levels", "1%")


def test_a_filter_with_options_and_baselines(tmp_path):
    flags = ["--model", "historical,nwig", "--option", "indices=[-0.5,-1.5]", "--levels", 0.05]
    result = run("cvx_weekly", *flags, "--filter", "gjr", "--window", 650, "--json", "--out", tmp_path)
    nwig, historical = json.loads(result.stdout)
    assert nwig["options"]["indices"] == [-0.5, -1.5] and nwig["filter"]["name"] == "gjr"
    assert historical["risk"] == nwig["baselines"]["filtered historical"] != nwig["baselines"]["historical"]
    with (tmp_path / "forecasts.csv").open(encoding="utf-8") as file:
        assert sum(float(row["sigma"]) > 0 for row in csv.DictReader(file)) == 2 * 54
    assert "--filter" not in result.stderr and "--filter gjr" in run("cvx_weekly", "--model", "nig").stderr
