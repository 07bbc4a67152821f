"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import command, further

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [further(page) if page.parent.name == "models" else page for page in PAGES if blocks(page)],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.(?:toml|py))\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            done = subprocess.run([sys.executable, "-c", text], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in text.splitlines()):
                done = command(*arguments, cwd=tmp_path)
                assert (program, done.returncode) == ("simbench", 0), done.stderr


def test_links_lead_to_files():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_example_notebook_runs(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"]
    assert (
        "mass 1;" in shown[0]["text/plain"] and "<table" in shown[1]["text/html"] and "image/png" in shown[-1]
    )


def test_the_api_page_is_current_and_every_public_name_has_a_docstring():
    script = runpy.run_path(ROOT / "scripts" / "api_page.py")
    named = {name: getattr(module, name) for module in script["MODULES"] for name in module.__all__}
    named = {name: value for name, value in named.items() if callable(value)}
    for owner in script["WITH_MEMBERS"]:
        named |= {f"{owner.__name__}.{name}": each for name, each in script["members"](owner).items()}
    assert [
        name for name, value in named.items() if not value.__doc__ or value.__doc__.startswith(f"{name}(")
    ] == []
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
