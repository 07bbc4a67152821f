"""Writes results/README.md and its figures from the five papers' pages: python scripts/gallery.py [JOBS]"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from PIL import Image

from simbench.papers.accounting import LEGEND, OUTCOMES
from simbench.papers.catalogue import PAPERS
from simbench.papers.reproduce import accounts, reproduce, summary_sheet
from simbench.report.formats import as_markdown
from simbench.report.sheet import listing

RESULTS = Path(__file__).parents[1] / "results"
FIGURES = {
    "gn-regression": {
        "figure-1": "The generalized normal density.",
        "added-figure": "With the paper's equation 10 as printed, the bias of γ does not vanish as n grows.",
        "figure-3": "The Martin Marietta returns and the three fitted means.",
    },
    "huber-regression": {
        "added-figure": "On clean data, Huber's estimator has slightly larger MSEs than maximum likelihood.",
        "figure-1": "Outliers (crosses) flatten the normal fit's line, and move Huber's much less.",
    },
    "nwig-risk": {
        "normal-fit": "The normal distribution misses the tails of Chevron's weekly returns.",
        "figure-2": "The paper's Model 2 on the same returns.",
        "mixing-laws": "The six laws of the variance, at our estimates.",
    },
    "ght": {
        "figure-1": "The generalized half-t density, with one parameter varied in each panel.",
        "figure-5": "Three models fitted to the remission times of 128 patients with bladder cancer.",
    },
    "gamma-order": {
        "figure-1": "The cdf of the γ-order normal distribution, over x and the order.",
        "scale-estimate": "Simulated estimates of the scale, and the paper's gamma laws for them.",
    },
}
INTRODUCTION = """# Five papers, reproduced

`simbench reproduce` computes every table and figure of five papers, and sets the published values beside
ours. This page shows what became of those values, and the main figures.
[Departures from the papers](../docs/departures.md) gives the evidence for each difference, and
`python scripts/gallery.py` writes this page again.

Your own studies go into this folder too. Git ignores them."""


def blocks(papers: Path) -> Iterator[str]:
    counted = {name: accounts(papers, paper) for name, paper in PAPERS.items()}
    totals = {
        name: [*map(sum, zip(*(a.counts for a in own.values()), strict=True))]
        for name, own in counted.items()
    }
    totals["all"] = [*map(sum, zip(*totals.values(), strict=True))]
    rows = [[name, *map(str, counts)] for name, counts in totals.items()]
    yield from (
        INTRODUCTION,
        as_markdown(listing("All published values", ["paper", *OUTCOMES], rows)),
        LEGEND,
    )
    for name, paper in PAPERS.items():
        yield from (f"## {paper.title}", f"{paper.credit}. `simbench reproduce {name}`")
        yield as_markdown(replace(summary_sheet(counted[name]), notes=[]))
        for stem, caption in FIGURES[name].items():
            yield from (caption, f"![{caption}](gallery/{name}-{stem}.png)")


def write_gallery(papers: Path, results: Path) -> None:
    (results / "gallery").mkdir(parents=True, exist_ok=True)
    for stale in (results / "gallery").glob("*.png"):
        stale.unlink()
    for name, stems in FIGURES.items():
        for stem in stems:
            with Image.open(papers / name / "figures" / f"{stem}.png") as image:
                smaller = image.convert("RGB").resize((image.width * 2 // 3, image.height * 2 // 3))
            smaller.save(results / "gallery" / f"{name}-{stem}.png", optimize=True)
    (results / "README.md").write_text("\n\n".join(map(str.strip, blocks(papers))) + "\n", encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        reproduce(None, Path(folder), int(sys.argv[1]) if sys.argv[1:] else None)
        write_gallery(Path(folder), RESULTS)
