"""What a VAR's orthogonal shocks do: responses, and the decompositions that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Stream, generator
from sv_jax.errors import InputError, warn
from sv_jax.families.panels.labels import positions
from sv_jax.families.var.chunks import Chunk, Draws, Quantity
from sv_jax.families.var.signs import Signs
from sv_jax.shapes import NumPyArray

BASELINE = "baseline"
TRIAL = 50  # draws, by which restrictions that cannot be met are found out early
# What a figure or a table may take: numbers held, multiplications, and draws to rotate.
NUMBERS, WORK, ROTATED = 25_000_000, 50_000_000_000, 2000
FEWEST = 100  # draws in one, whatever they take


def propagate(coefficients: NumPyArray, path: NumPyArray, first: int = 1) -> NumPyArray:
    """Add the lags' part to each step of (draw, step, series, column) from `first` on, in place."""
    count, lags, size, _ = coefficients.shape
    oldest_first = coefficients[:, ::-1].swapaxes(1, 2).reshape(count, size, lags * size)
    for step in range(first, path.shape[1]):
        past = path[:, max(0, step - lags) : step].reshape(count, -1, path.shape[-1])
        path[:, step] += oldest_first[..., -past.shape[1] :] @ past
    return path


def respond(coefficients: NumPyArray, impact: NumPyArray, steps: int) -> NumPyArray:
    """The responses to each column of an impact, from step 0: (draw, step, series, column)."""
    path = np.zeros((len(coefficients), steps + 1, *impact.shape[-2:]))
    path[:, 0] = impact
    return propagate(coefficients, path)


def multipliers(coefficients: NumPyArray, rows: NumPyArray, steps: int) -> NumPyArray:
    """These series' responses to a unit error in each series: (draw, step, row, series)."""
    return respond(coefficients.mT, np.eye(coefficients.shape[-1])[:, rows], steps).mT


def _cholesky(chunk: Chunk) -> NumPyArray:
    """Of an ordinary date's covariance: (draw, date, series, shock)."""
    dates = range(chunk.h.shape[1])
    roots = np.stack([chunk.system.root(chunk.h[:, t], chunk.factor_h[:, t]) for t in dates], 1)
    if chunk.system.data.factors is None:
        return roots
    lower = np.asarray(np.linalg.qr(roots.mT, "r")).mT  # squaring would lose a small own variance
    return lower * np.sign(np.diagonal(lower, 0, -2, -1))[..., None, :]


@dataclass(frozen=True, eq=False)
class Shocks:
    """Recursive shocks, or those that meet some signs, at the date or the dates of the draws."""

    draws: Draws
    signs: Signs | None = None

    @classmethod
    def throughout(cls, draws: Draws, signs: Signs | None = None) -> "Shocks":
        """At every date. A recursive triangular shock's part does not depend on its variance."""
        if signs is None and draws.data.factors is None:
            return cls(draws)
        return cls(draws.throughout("decompositions with signs or factor errors"), signs)

    @property
    def series(self) -> pd.Index:
        return self.draws.data.frame.columns

    @property
    def labels(self) -> pd.Index:
        return self.series if self.signs is None else self.signs.shocks

    def responses(self, steps: Any, series: Any = None, shocks: Any = None) -> Quantity:
        steps = whole_number("steps", steps, 0)
        rows, columns = (
            _chosen("series", series, self.series),
            _chosen("shocks", shocks, self.labels),
        )

        def of(chunk: Chunk, impacts: NumPyArray) -> NumPyArray:
            coefficients = chunk.system.draws["coefficients"]
            return respond(coefficients, impacts[:, 0][..., columns], steps)[:, :, rows]

        axes = {"step": pd.RangeIndex(steps + 1), "series": self.series[rows]}
        axes["shock"] = self.labels[columns]
        return self._quantity("impulse_responses", axes, of, (steps + 1) * len(columns))

    def shares(self, steps: Any, series: Any = None) -> Quantity:
        steps, rows = whole_number("steps", steps, 1), _chosen("series", series, self.series)

        def of(chunk: Chunk, impacts: NumPyArray) -> NumPyArray:
            responses = multipliers(chunk.system.draws["coefficients"], rows, steps - 1) @ impacts
            variances = np.cumsum(responses**2, 1)
            return variances / variances.sum(-1, keepdims=True)

        axes = {"step": pd.RangeIndex(1, steps + 1), "series": self.series[rows]}
        return self._quantity("variance_decomposition", axes | {"shock": self.labels}, of, 1)

    def history(self, series: Any = None) -> Quantity:
        data, rows, size = self.draws.data, _chosen("series", series, self.series), len(self.series)
        if BASELINE in self.labels:
            raise InputError(f"Rename the series or the shock {BASELINE!r}: that name is taken.")

        def of(chunk: Chunk, impacts: NumPyArray) -> NumPyArray:
            system, lags = chunk.system, data.lags
            units = np.linalg.norm(impacts, axis=-1, keepdims=True)
            shocks = np.linalg.inv(impacts / units) @ (system.errors()[..., None] / units)
            path = np.zeros((len(system), len(data.frame), size, size + 1))
            path[:, lags:, :, :-1] = impacts * shocks.mT
            path[:, :lags, :, -1] = system.values()[:, :lags]
            path[:, lags:, :, -1] = system.intercepts(data.regressors.to_numpy()[lags:])
            return propagate(system.draws["coefficients"], path, lags)[:, lags:, rows]

        labels = pd.Index([*self.labels, BASELINE], tupleize_cols=False)
        axes = {"time": data.index, "series": self.series[rows], "shock": labels}
        return self._quantity("historical_decomposition", axes, of, len(data.frame) * (size + 1))

    def collect(self, quantity: Quantity, most: Any = None) -> xr.DataArray:
        """Its draws, or at most so many. Those that did not meet the signs are told of."""
        draws = self.draws.thinned(most)
        if (signs := self.signs) is None:
            return draws.collect(quantity)
        trial = draws.thinned(TRIAL)
        remedy = "Drop a restriction, lower sign_steps, or raise tries."
        if all(self._impacts(chunk)[1].all() for chunk in trial.chunks(quantity.size)):
            raise InputError(
                f"No rotation met the signs, in {signs.tries:,} tries for each of {len(trial)} "
                f"draws. They are impossible, or nearly so, for these data. {remedy}"
            )
        found = draws.collect(quantity)
        if failed := np.isnan(found.values[:, :, 0, 0, 0]).sum():
            warn(
                f"For {failed:,} of {len(draws):,} draws, none of {signs.tries:,} rotations met "
                f"the signs. Those draws are NaN, and xarray's summaries skip them. {remedy}"
            )
        return found

    def enough(self, quantity: Quantity) -> xr.DataArray:
        """As many of its draws as a figure or a table can afford."""
        work = quantity.size * len(self.series) * self.draws.data.lags
        most = min(NUMBERS // prod(map(len, quantity.axes.values())), WORK // work)
        return self.collect(quantity, max(min(most, ROTATED) if self.signs else most, FEWEST))

    def _quantity(
        self, name: str, axes: dict[str, pd.Index], of: Callable[..., NumPyArray], columns: int
    ) -> Quantity:
        """From a function of a chunk and its impacts. A draw that has none is NaN throughout."""

        def of_chunk(chunk: Chunk) -> NumPyArray:
            impacts, failed = self._impacts(chunk)
            values = of(chunk, impacts)
            values[failed] = np.nan
            return values

        size = len(self.series)
        return Quantity(name, axes, of_chunk, size * max(size, columns))

    def _impacts(self, chunk: Chunk) -> tuple[NumPyArray, NumPyArray]:
        """Over (draw, date, series, shock), and the draws for which no rotation was found."""
        impacts, failed = _cholesky(chunk), np.zeros(len(chunk.numbers), bool)
        if (signs := self.signs) is None:
            return impacts, failed
        effects = multipliers(chunk.system.draws["coefficients"], signs.rows, signs.steps)
        for i, number in enumerate(chunk.numbers):
            rng = generator(signs.seed, Stream.SIMULATION, chunk.chain, int(number))
            if (rotations := signs.rotations(effects[i] @ impacts[i, :, None], rng)) is None:
                failed[i] = True
            else:
                impacts[i] = impacts[i] @ rotations
        return impacts, failed


def medians(draws: xr.DataArray) -> xr.DataArray:
    """Of the draws that are not NaN. It takes a series at a time, to copy little."""
    kept = ~np.isnan(draws.values[:, :, 0, 0, 0])
    found = [np.median(x[kept], 0) for x in np.moveaxis(draws.values, 3, 0)]
    return draws.isel(chain=0, draw=0, drop=True).copy(data=np.stack(found, 1))


def _chosen(what: str, chosen: Any, labels: pd.Index) -> NumPyArray:
    if not (found := positions(what, chosen, labels)).size:
        raise InputError(f"{what} is empty. Name some, or leave it out for all.")
    return found
