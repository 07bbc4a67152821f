"""Writes the papers' pages, and the index of them."""

import json
import logging
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from filelock import FileLock
from joblib import Parallel, delayed

from simbench.errors import InputError
from simbench.papers.accounting import LEGEND, OUTCOMES, Account
from simbench.papers.catalogue import PAPERS, Paper, choose_papers
from simbench.report.files import Output, replacing
from simbench.report.page import Block, Page, Section, table, text
from simbench.report.sheet import Sheet, listing
from simbench.study.run.backends import available_cores, check_backend
from simbench.study.run.locks import LOCKS, require_locks
from simbench.study.store.manifest import Environment

INDEX, PAGE = "index.html", "report.html"
_ACCOUNTS = "agreement.json"
_log = logging.getLogger("simbench")


def reproduce(name: str | None, folder: Path, jobs: int | None = None) -> Path:
    """Regenerate one paper, or all, and return the path of the index."""
    papers = choose_papers(name)
    check_backend(None, None, jobs)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --out takes a folder.")
    (folder / LOCKS).mkdir(parents=True, exist_ok=True)
    require_locks(folder)
    workers = min(len(papers), available_cores() if jobs in (None, -1) else jobs or 1)
    _log.info("Reproducing %s. A first run also compiles the models.", ", ".join(p.name for p in papers))
    parallel = Parallel(workers, return_as="generator_unordered", batch_size=1)
    for done in parallel(delayed(_write_paper)(paper, folder.resolve() / paper.name) for paper in papers):
        _log.info("Finished %s.", done)
    with FileLock(folder / LOCKS / "index.lock"):
        Output(folder).write(INDEX, _index(folder).html())
    return folder / INDEX


def accounts(folder: Path, paper: Paper) -> dict[str, Account]:
    """What became of the published values, by table. Empty if this version wrote no such page."""
    try:
        stored = json.loads((folder / paper.name / _ACCOUNTS).read_bytes())
        return {name: Account(**fields) for name, fields in stored.items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}


def agreement(folder: Path, paper: Paper) -> dict[str, str]:
    """The counts of `accounts`, in words."""
    return {name: str(counted) for name, counted in accounts(folder, paper).items()}


def summary_sheet(by_table: dict[str, Account]) -> Sheet:
    rows = [
        [name.removeprefix("Table "), *map(str, counted.counts), counted.why]
        for name, counted in by_table.items()
    ]
    return replace(listing("The published values", ["table", *OUTCOMES, "why"], rows), notes=[LEGEND])


def _write_paper(paper: Paper, folder: Path) -> str:
    # Only the workers need Matplotlib and the models.
    from simbench.papers.chapter import Chapter
    from simbench.plotting import style

    with replacing(folder, paper.name) as output, style(brief=True):
        chapter = Chapter(output)
        import_module(paper.module).write(chapter)
        chapter.section("Reproducibility")
        chapter.add(Block("command", f"simbench reproduce {paper.name}"))
        if (folder / "studies").is_dir():
            chapter.add(
                text("studies/ holds the replicates. `simbench report` on one gives its full report.")
            )
        here = Environment.current()
        versions = [list(pair) for pair in (here.versions | {"CPU": here.cpu}).items()]
        chapter.add(table(listing("Versions", ["component", "version"], versions)))
        lead = [
            text(f"{paper.credit}. Published values are theirs."),
            Block("link", "All papers", path=f"../{INDEX}"),
            table(summary_sheet(chapter.accounts)),
        ]
        output.write(PAGE, Page(paper.title, lead, chapter.sections).html())
        stored = {name: counted._asdict() for name, counted in chapter.accounts.items()}
        output.write(_ACCOUNTS, json.dumps(stored, indent=1))
    return paper.name


def _index(folder: Path) -> Page:
    sections = []
    for paper in PAPERS.values():
        if by_table := accounts(folder, paper):
            blocks = [
                Block("link", paper.title, path=f"{paper.name}/{PAGE}"),
                text(f"{paper.credit}."),
                table(replace(summary_sheet(by_table), notes=[])),
            ]
        else:
            blocks = [text("Not in this folder yet."), Block("command", f"simbench reproduce {paper.name}")]
        sections.append(Section(paper.name, blocks))
    lead = (
        "Each page has a paper's tables and figures, computed by simbench, with the published values beside "
        "ours."
    )
    return Page("Five papers, reproduced", [text(lead), text(LEGEND)], sections)
