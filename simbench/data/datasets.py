"""The data sets that ship with simbench."""

from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).parent / "bundled"


@dataclass(frozen=True)
class Dataset:
    """A bundled data set. `DATASETS` has them by name, and `read_table` takes the name."""

    description: str
    credit: str
    path: Path


DATASETS = {
    "martin_marietta": Dataset(
        "60 monthly excess returns of Martin Marietta and of the CRSP index, 1982 to 1986",
        "Butler, McDonald, Nelson and White (1990), Review of Economics and Statistics 72, 321-327; "
        "values as in the R package hett",
        FOLDER / "martin_marietta.csv",
    ),
    "cvx_weekly": Dataset(
        "704 weekly returns of Chevron, January 2000 to July 2013, as 100 log10(price ratio)",
        "Computed from the adjusted daily closes in skfolio's example data. "
        "For examples only, not for trading",
        FOLDER / "cvx_weekly.csv",
    ),
    "bladder_cancer": Dataset(
        "Remission times of 128 bladder cancer patients, in months",
        "Lee and Wang (2003); values as in the R packages DataSetsUni and RelDists",
        FOLDER / "bladder_cancer.csv",
    ),
    "lung": Dataset(
        "Survival in days of 228 lung cancer patients; event is 1 for a death",
        "Loprinzi et al. (1994), Journal of Clinical Oncology 12, 601-607; values as in the R package "
        "survival",
        FOLDER / "lung.csv",
    ),
}


def find_dataset(name: str) -> Dataset | None:
    return DATASETS.get(name.lower().removesuffix(".csv").replace("-", "_"))
