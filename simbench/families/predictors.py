"""The coefficients of a batch's parameters, and the orthonormal designs in which they are sought."""

from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.formula.design import orthonormalise_rows


class Predictors:
    def __init__(self, m: int, designs: dict[int, Floats], held: dict[int, Any], count: int) -> None:
        self.owner = np.repeat(np.arange(m), [designs[j].shape[1] if j in designs else 1 for j in range(m)])
        self.regressed = np.flatnonzero(np.isin(self.owner, list(designs)))
        self.column = np.full(len(self.owner), -1)
        self.column[self.regressed] = np.arange(len(self.regressed))
        self.held = held
        self.design: Floats | None = None
        if designs:
            self.design = np.concatenate([designs[j] for j in sorted(designs)], axis=1)
            self._groups = np.array([-1 if c in held else self.owner[c] for c in self.regressed])
            own = np.tile(np.eye(len(self.regressed)), (count, 1, 1))
            orthonormalise_rows(self.design, self._groups, own)
            self._back = np.tile(np.eye(len(self.owner)), (count, 1, 1))
            self._back[:, self.regressed[:, None], self.regressed] = own

    def _free_columns(self, j: int, rows: Any) -> list[tuple[int, Floats]]:
        assert self.design is not None
        return [(c, self.design[rows, self.column[c]]) for c in self.regressed[self._groups == j]]

    def trend(self, j: int, t: Floats) -> Floats:
        """The least-squares fit of t on parameter j's design, less its mean."""
        fitted = np.zeros_like(t)
        for _, column in self._free_columns(j, slice(None)):
            fitted += np.vecdot(column, t)[:, None] / t.shape[1] * column
        fitted -= fitted.mean(axis=1, keepdims=True)
        return fitted

    def projected(self, rows: Any, eta: Floats, trends: dict[int, Floats]) -> Floats:
        """The coefficients whose predictors come nearest to `eta` (R, m) plus the trends."""
        start = eta[:, self.owner]
        if self.design is not None:
            n = self.design.shape[2]
            for j in set(self.owner[self.regressed].tolist()):
                target = eta[:, [j]] + trends.get(j, np.zeros(n))
                for c in self.regressed[(self._groups < 0) & (self.owner[self.regressed] == j)]:
                    value = np.broadcast_to(self.held[c], len(self.design))[rows, None]
                    target = target - value * self.design[rows, self.column[c]]
                for c, column in self._free_columns(j, rows):
                    start[:, c] = np.vecdot(column, target) / n
        return start

    def converted(self, coefficients: Floats) -> Floats:
        """From the user's designs to the orthonormal ones."""
        result = np.array(coefficients, float)
        for c in self.regressed[::-1]:  # the transform is upper triangular
            later = (self._back[:, c, c + 1 :] * result[:, c + 1 :]).sum(axis=1)
            result[:, c] = (result[:, c] - later) / self._back[:, c, c]
        return result

    def reach(self, unit: Floats) -> Floats:
        """How far a unit's step can move each of the user's coefficients."""
        return unit if self.design is None else (abs(self._back) * unit[:, None]).sum(axis=2)

    def restored(self, point: Floats, step: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
        """From the orthonormal designs to the user's."""
        if self.design is None:
            return point, step, covariance
        back, unknown = self._back, np.isnan(np.einsum("rjj->rj", covariance))
        covariance = back @ np.nan_to_num(covariance) @ back.swapaxes(1, 2)
        rows, columns = np.nonzero(unknown)
        covariance[rows, columns, columns] = np.nan
        return (back * point[:, None]).sum(axis=2), (back * step[:, None]).sum(axis=2), covariance
