import csv
import html
import json
import math
import re
import runpy
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from simbench import InputError
from simbench.cli.reproduce import reproduce as command
from simbench.papers.catalogue import PAPERS
from simbench.papers.reproduce import accounts, reproduce
from simbench.papers.tables import PublishedTable, Value

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/fits.json").read_text())
CONTENTS = {  # how many tables and figures each paper has
    "gn-regression": (7, 3),
    "huber-regression": (3, 1),
    "gamma-order": (1, 4),
    "nwig-risk": (7, 6),
    "ght": (3, 5),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every paper in full. The figures are built but not rendered, which is tested on one paper below."""
    folder = tmp_path_factory.mktemp("papers")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simbench.plotting.rendered", lambda figure: {"png": b"", "pdf": b""})
        reproduce(None, folder, jobs=1)
    return folder


def table(folder, paper, number):
    """By a line's labels, then by column."""
    with (folder / paper / f"tables/table-{number}.csv").open(encoding="utf-8") as file:
        heads, *lines = csv.reader(file)
    labels = heads.index("source") + 1
    return {tuple(line[:labels]): dict(zip(heads, line, strict=True)) for line in lines}


def marks(folder, paper, number, source):
    lines = [line for labels, line in table(folder, paper, number).items() if labels[-1] == source]
    return "".join(text for line in lines for head, text in line.items() if head.endswith(" mark"))


@pytest.mark.parametrize("paper", CONTENTS)
def test_every_table_and_figure_is_there_and_indexed(folder, paper):
    for kind, count in zip(("table", "figure"), CONTENTS[paper], strict=True):
        names = " ".join(path.name for path in (folder / paper / f"{kind}s").iterdir())
        assert set(map(int, re.findall(rf"{kind}-(\d)", names))) == set(range(1, count + 1))
    assert f'href="{paper}/report.html"' in (folder / "index.html").read_text(encoding="utf-8")


def test_real_data_tables_hold_the_reference_optima(folder):
    for fit in (fit for fit in REFERENCE if "loglik" in fit):
        if fit["data"] == "cvx_weekly.csv":
            ours = table(folder, "nwig-risk", 3)[fit["model"], "ours"]["log-likelihood"]
        else:
            place = ("gn-regression", 7) if "mean" in fit else ("ght", 2 if "without" in fit else 3)
            ours = table(folder, *place)["log-likelihood", "ours"][fit["model"]]
        assert float(ours) == pytest.approx(fit["loglik"], abs=1e-4)


def test_what_the_papers_have_right_agrees(folder):
    assert accounts(folder, PAPERS["gamma-order"])["Table 1"].counts == (105, 0, 0, 0)
    assert marks(folder, "nwig-risk", 7, "from the published counts") == "✓" * 21
    assert table(folder, "ght", 3)["log-likelihood", "ours"]["half-t mark"] == "✓"


@pytest.mark.parametrize(
    ("place", "model", "missing"),
    [
        (("gn-regression", 7), "normal-regression", 30 * math.log(2 * math.pi)),
        (("ght", 3), "ghn", -64 * math.log(2)),
    ],
)
def test_a_missing_constant_explains_a_published_likelihood(folder, place, model, missing):
    lines = table(folder, *place)
    ours = lines["log-likelihood", "at the published estimates"]
    assert ours[f"{model} mark"] == "✗"
    assert float(ours[model]) + missing == pytest.approx(
        float(lines["log-likelihood", "published"][model]), abs=1e-3
    )


@pytest.mark.parametrize(
    ("place", "correct", "printed"),
    [(("gn-regression", 3), "ML", "as printed"), (("huber-regression", 1), "JLSM-M", "JLSM-M as printed")],
)
def test_the_printed_estimators_show_their_bias_beside_the_correct_ones(folder, place, correct, printed):
    lines = table(folder, *place)
    assert abs(float(lines["gamma0", "Bias", correct]["n = 200"])) < 0.05
    assert float(lines["gamma0", "Bias", printed]["n = 200"]) < -0.1
    assert lines["gamma0", "Bias", printed]["n = 200 mark"] in ("✓", "✗")


@pytest.mark.parametrize(
    ("value", "mark"),
    [(Value(0.75989), "✓"), (Value(0.76), "✗"), (Value(0.76, 0.001), "✓"), (Value(0.7598, None), "")],
)
def test_marks_without_a_simulation(value, mark):
    sheet = PublishedTable.read("ght-3").beside("", {"ours": {("alpha", "ghn"): value}})
    assert sheet.lines[1].entries[0].marks == mark


def test_the_papers_own_formulas_give_their_values(folder):
    for paper, number, count in (
        ("nwig-risk", 1, 1),
        ("nwig-risk", 4, 18),
        ("nwig-risk", 5, 18),
        ("ght", 2, 6),
        ("ght", 3, 6),
        ("gn-regression", 7, 5),
    ):
        assert marks(folder, paper, number, "by the paper's formula") == "✓" * count
    assert marks(folder, "nwig-risk", 6, "by the paper's formula").count("✓") == 15
    assert marks(folder, "nwig-risk", 4, "at the published estimates") == "✗" * 18


def test_the_laplace_column_is_read_in_the_appendixs_link(folder):
    loglik = table(folder, "gn-regression", 7)["log-likelihood", "at the published estimates"]
    assert float(loglik["laplace-regression"]) == pytest.approx(35.81, abs=0.005)


def test_the_two_further_weeks_cost_the_same_in_every_model(folder):
    assert marks(folder, "nwig-risk", 3, "at the published estimates, 702 weeks") == "✓" * 9 + "✗"


def test_the_outliers_tilt_the_normal_line_and_not_hubers(folder):
    lines = table(folder, "huber-regression", 3)
    with_them, without = lines["beta1", "ours"], lines["beta1", "without outliers"]
    assert float(with_them["JLSM-N"]) < 0.2 < 1 < float(without["JLSM-N"])
    assert float(with_them["JLSM-M"]) == pytest.approx(float(without["JLSM-M"]), rel=0.2)


@pytest.mark.parametrize("paper", CONTENTS)
def test_every_published_value_is_counted_once_with_a_reason(folder, paper):
    index = html.unescape((folder / "index.html").read_text(encoding="utf-8"))
    for name, counted in accounts(folder, PAPERS[paper]).items():
        assert counted.why and counted.why in index
        if name.startswith("Table"):
            lines = table(folder, paper, name.split()[1])
            published = [
                list(line.values())[len(k) :] for k, line in lines.items() if k[-1].startswith("published")
            ]
            assert sum(counted.counts) == sum(bool(text) for line in published for text in line)
    assert "departures.md" not in index
    assert not any("U+" in path.read_text() for path in (folder / paper / "tables").glob("*.tex"))


def test_the_command_writes_one_paper(tmp_path):
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, ["gamma-order", "--out", str(tmp_path)])
    assert "105 of 105" in result.stdout
    assert (tmp_path / "gamma-order/figures/figure-2.png").read_bytes().startswith(b"\x89PNG")
    assert re.findall(r'href="([\w-]+)/', (tmp_path / "index.html").read_text(encoding="utf-8")) == [
        "gamma-order"
    ]


def test_bad_input_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    for arguments, message in (
        (("gamma-ordr", tmp_path / "out"), "Did you mean 'gamma-order'"),
        ((None, tmp_path / "out", 0), "jobs"),
        ((None, tmp_path / "file"), "is a file"),
    ):
        with pytest.raises(InputError, match=message):
            reproduce(*arguments)
    assert not (tmp_path / "out").exists()


def test_the_gallery_shows_every_table_and_figures_that_exist(folder):
    root = Path(__file__).parents[2]
    gallery = runpy.run_path(root / "scripts/gallery.py")
    tracked = (root / "results/README.md").read_text(encoding="utf-8")
    for name, stems in gallery["FIGURES"].items():
        assert all((folder / name / f"figures/{stem}.png").exists() for stem in stems)

    def without_numbers(text):  # a count on the edge of agreeing may differ by machine
        return re.sub(r"[\d.\s]+", "", text)

    assert without_numbers(tracked) == without_numbers("".join(gallery["blocks"](folder)))
    images = [root / "results" / path for path in re.findall(r"\((gallery/.*)\)", tracked)]
    assert len(images) >= 2 * len(PAPERS) and sum(path.stat().st_size for path in images) < 3e6
