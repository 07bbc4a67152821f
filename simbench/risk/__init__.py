"""Value at risk, expected shortfall and their backtests."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from simbench.risk.assessment import Assessment, LevelRisk, assess
from simbench.risk.backtests import christoffersen, fz0_losses, kupiec, traffic_light
from simbench.risk.ranking import ranked
from simbench.risk.tables import notes, summary, write_forecasts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Assessment",
    "LevelRisk",
    "assess",
    "christoffersen",
    "figures",
    "fz0_losses",
    "kupiec",
    "notes",
    "ranked",
    "summary",
    "traffic_light",
    "write_forecasts",
]


def figures(results: Sequence[Assessment], dates: Any = None) -> dict[str, "Figure"]:
    """The figures "densities", "qq" and "violations". `dates` label the time axis."""
    from simbench.risk import plots  # Matplotlib is slow to load

    return plots.figures(results, dates)
