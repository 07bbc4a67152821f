"""Value at risk, expected shortfall and their backtests."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from simbench.models.assessment import Assessment, LevelRisk, assess
from simbench.models.backtests import christoffersen, kupiec
from simbench.models.risk_tables import notes, summary, write_forecasts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Assessment",
    "LevelRisk",
    "assess",
    "christoffersen",
    "figures",
    "kupiec",
    "notes",
    "summary",
    "write_forecasts",
]


def figures(results: Sequence[Assessment], dates: Any = None) -> dict[str, "Figure"]:
    """The figures "densities", "qq" and "violations". `dates` label the time axis."""
    from simbench.models import risk_plots  # Matplotlib is slow to load

    return risk_plots.figures(results, dates)
