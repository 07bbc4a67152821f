import csv
import io
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from simbench.report import latex
from simbench.report.files import Output
from simbench.report.formats import as_markdown, csv_text
from simbench.report.sheet import Entry, Line, Sheet

NAMES = [
    "<script>x</script>",
    "=1+2",
    "$\\nosuch{x}$",
    "../../up",
    "_a|b*[c]",
    "[5pt] 50% & #1 ~^",
    "γ Doğru 漢 σ̂₁²₂ x²² ₁",
]


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("text", ["=1+2", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "-1e5x"])
def test_csv_disarms_formulas(text):
    ((field,),) = csv.reader(io.StringIO(csv_text([[text]])))
    assert field.startswith("'")
    assert field.replace("'", "") == text


def test_csv_disarms_a_formula_after_a_semicolon():
    assert csv_text([["a;=1"]]) == "a;'=1\r\n"


def test_csv_keeps_numbers():
    line = csv_text([[-0.1, "-0.25", "-1e-09", float("-inf"), float("nan"), None, True, 3.0, "a-b"]])
    assert line == "-0.1,-0.25,-1e-09,-inf,,,true,3,a-b\r\n"


def test_markdown_keeps_its_columns_and_has_no_markup():
    text = as_markdown(Sheet("t", ("a|b",), ["<b>*x*\n"], [Line(("[l](u)",), [Entry("-1", "2")])]))
    assert r"| a\|b | &lt;b&gt;\*x\*\\n |" in text
    assert r"| \[l\](u) | -1 (2) |" in text


def test_latex_escapes():
    assert latex.escaped(r"\a_{b}% γğ") == r"\textbackslash{}a\_\{b\}\% \ensuremath{\gamma}\u{g}"


def test_file_names_are_safe_and_distinct(tmp_path):
    output = Output(tmp_path)
    stems = [output.stem("tables", f"results {name}") for name in ("../A", "a", "漢", "字", "x" * 500)]
    assert stems[:4] == ["tables/results-a", "tables/results-a-2", "tables/results", "tables/results-2"]
    assert len(stems[4]) < 100


def test_names_and_messages_stay_text_in_a_whole_report(run):
    def fragile(data):
        if data[0] > 1.5:
            raise ValueError("<iframe src=x> \x1b[31m")
        return {"mu": data.mean(), "$\\frac$\x1b[0m": data.max()}

    estimators = [{"name": name} for name in NAMES] + [{"name": "fragile", "model": fragile}]
    study = run(estimators=estimators, data={"n": 10}, sweep={"<i>$k$": ["$\\x$", "=a"]})
    page = Parsed(study.report("bias").read_text())
    assert not page.tags & {"script", "iframe", "i"}
    assert set(NAMES) <= set(page.texts)
    assert any("<iframe src=x>" in text for text in page.texts)
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert "script" not in Parsed(study._repr_html_()).tags
    assert "\x1b" not in study.table()
    assert "'=1+2" in (study.path / "summary.csv").read_text()
    assert [path.name for path in study.path.parent.iterdir()] == ["study"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_with_any_names_at_any_size(tmp_path):
    output, everything = Output(tmp_path), "".join(map(chr, range(0x400)))
    labels = NAMES + [everything[start : start + 16] for start in range(0, len(everything), 16)]
    for count in (5, len(labels)):
        lines = [
            Line((label,), [Entry("-1.2e-09", "3e-10", "†‡✓", "1.5")] * len(NAMES))
            for label in labels[:count]
        ]
        output.table("t", Sheet(" ".join(NAMES), ("*",), NAMES, lines, NAMES))
    output.write_latex_document()
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all-tables.tex"]
    done = subprocess.run(command, cwd=tmp_path / "tables", capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
