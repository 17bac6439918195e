"""Posterior draws of a VAR as plain arrays, for everything that is read from a fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sv_jax.families.var.data import VARData
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.laws.law import Law
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


@dataclass(frozen=True, eq=False)
class System:
    """Every array has the draws of all chains on its first axis, and is in the data's units.

    Besides those of `posterior`, `draws` has `gaps`: the values of `data.cells`, and then filler.
    """

    draws: Arrays
    model: str
    data: VARData

    @classmethod
    def of(cls, draws: Arrays, model: str, data: VARData) -> "System":
        """From draws by chain."""
        joined = {
            name: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]) for name, x in draws.items()
        }
        return cls(joined, model, data)

    def __len__(self) -> int:
        return len(self.draws["const"])

    def __getitem__(self, rows: Any) -> "System":
        return replace(self, draws={name: x[rows] for name, x in self.draws.items()})

    @property
    def law(self) -> Law:
        """Its parameters run over draws and series."""
        return Params.of(MODELS[self.model].law, self.draws).law

    def values(self, first: int = 0) -> NumPyArray:
        """The data's rows from this one on, with each draw's gaps filled: (draw, row, series)."""
        first %= len(self.data.frame)
        values = np.repeat(self.data.frame.to_numpy()[None, first:], len(self), 0)
        if len(late := np.flatnonzero(self.data.cells[:, 0] >= first)):
            rows, columns = self.data.cells[late].T
            values[:, rows - first, columns] = self.draws["gaps"][:, late]
        return values

    def intercepts(self, regressors: NumPyArray) -> NumPyArray:
        """const + beta x, for each row of regressors: (draw, row, series)."""
        const = np.repeat(self.draws["const"][:, None], len(regressors), 1)
        return const + regressors @ self.draws["beta"].mT if regressors.shape[1] else const

    def lagged(self, past: NumPyArray) -> NumPyArray:
        """The lags' part of the next row, from at least `lags` rows, oldest first."""
        newest_first = past[:, : -self.data.lags - 1 : -1, :, None]
        return (self.draws["coefficients"] @ newest_first).sum(1)[..., 0]

    def errors(self) -> NumPyArray:
        """e[t] at every modelled date: (draw, time, series)."""
        values, lags = self.values(), self.data.lags
        errors = values[:, lags:] - self.intercepts(self.data.regressors.to_numpy()[lags:])
        for lag in range(1, lags + 1):
            errors -= values[:, lags - lag : -lag] @ self.draws["coefficients"][:, lag - 1].mT
        return errors

    def root(self, h: NumPyArray, factor_h: Any = None, tau: Any = 1.0) -> NumPyArray:
        """R, such that e = R z for standard normal z, at one date whose h is (draw, series).

        Triangular errors make it square and lower triangular. Factor errors give it a column for
        each series, and then one for each factor.
        """
        identity = np.eye(h.shape[-1])
        if self.data.factors is None:
            sd = np.sqrt(np.exp(h) * tau + self.data.floor)
            return np.tril(np.linalg.inv(identity - self.draws["links"])) * sd[:, None]
        own = identity * np.sqrt((np.exp(h) + self.data.floor) * tau)[:, None]
        return np.concatenate([own, self.draws["loadings"] * np.exp(factor_h / 2)[:, None]], -1)
