"""The result of fitting a model to one data set."""

from typing import TYPE_CHECKING, Any

from simbench.fitting import display
from simbench.fitting.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Fitted):
    """A fitted model, as `simbench.fit` returns it. It prints as its table, also in a notebook.

    params, covariance
        The estimates by name, fixed parameters too, and their covariance in that order.
    status, notes
        "ok", "boundary", "not_converged" or "failed", and what a reader of this fit must know.
    loglik
        The log-likelihood; None for an estimator that has none.
    """

    def plot(self) -> "Figure":
        """The data beside the fitted model, with diagnostics."""
        from simbench.fitting.plots import plot_fits

        return plot_fits([self])

    def summary(self, level: float = 0.95, method: str | None = None) -> str:
        """With the intervals that `intervals(level, method)` gives."""
        return display.summary_text(self, level, method)

    def to_dict(self, level: float = 0.95, method: str | None = None) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite are None."""
        return display.as_json(self, level, method)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return display.summary_html(self)
