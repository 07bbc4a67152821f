"""`simbench reproduce`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from simbench.cli import output
from simbench.papers.catalogue import PAPERS, choose_papers


def reproduce(
    paper: Annotated[str | None, typer.Argument(help=f"One of {', '.join(PAPERS)}. Default: all.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path("results/papers"),
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Papers at once. Default: one per core.")
    ] = None,
) -> None:
    """Regenerate the papers' tables and figures, with the published values beside ours."""
    papers = choose_papers(paper)

    from simbench.papers import reproduce as pages

    index = pages.reproduce(paper, out, jobs)
    for each in papers:
        print(f"{each.name}: the published values")
        for title, counted in pages.accounts(out, each).items():
            print(f"  {title}: {counted}")
            print(textwrap.fill(counted.why, 100, initial_indent=" " * 6, subsequent_indent=" " * 6))
        print()
    output.note(f"Index: {index}")
