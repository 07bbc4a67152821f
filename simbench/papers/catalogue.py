"""The papers, by the names that `simbench reproduce` takes."""

from dataclasses import dataclass

from simbench.errors import unknown


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    credit: str

    @property
    def module(self) -> str:
        """It has `write(chapter)`."""
        return f"simbench.papers.{self.name.replace('-', '_')}"


# The slowest come first, so that workers finish close together.
PAPERS = {
    paper.name: paper
    for paper in (
        Paper(
            "gn-regression",
            "A heteroscedastic regression model with the generalized normal distribution",
            "Eskin and Doğru (2024), Sigma J Eng Nat Sci 42(5), 1480-1489",
        ),
        Paper(
            "huber-regression",
            "Robust estimators for the parameters of the joint location and scale model",
            "Doğru and Hatipoğlu",
        ),
        Paper(
            "nwig-risk",
            "Value at Risk and Expected Shortfall for normal variance mean mixtures of finite weighted "
            "inverse Gaussian distributions",
            "Maina, Weke, Ogutu and Ottieno (2022)",
        ),
        Paper("ght", "The generalized half-t distribution", "Bulut, Jamalizadeh, Doğru and Arslan"),
        Paper(
            "gamma-order",
            "MLE for the γ-order generalized normal distribution",
            "Kitsos, Vassiliadis and Toulias",
        ),
    )
}


def choose_papers(name: str | None) -> list[Paper]:
    if name is None:
        return list(PAPERS.values())
    if name not in PAPERS:
        raise unknown("paper", name, PAPERS)
    return [PAPERS[name]]
