"""What a backtest of a panel holds at each origin, and how that portfolio is scored.

An origin is given as the number of rows known at it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.errors import InputError
from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.density import Estimate, row_density
from sv_jax.families.factor.exposure import Exposure
from sv_jax.families.factor.filter import FactorFilter
from sv_jax.families.factor.weights import (
    is_long_only,
    least_variance,
    matched,
    places,
    predictive_covariance,
    weighted_sums,
)
from sv_jax.families.filters import Score
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

FUTURES = 20_000  # behind each origin's law
SLACK = 1.5  # the last row of a frame is held for up to this many times the longest that another is


@dataclass(frozen=True, eq=False)
class Holdings:
    """Rows of `weights`, with the one `in_force` at each origin; or a rule; or equal weights."""

    weights: NumPyArray | None = None
    in_force: dict[int, int] | None = None
    long_only: bool | None = None

    def chosen(
        self, state: FactorFilter, data: PanelData, row: int, known: int
    ) -> NumPyArray | None:
        """From the data before `row`. None is equal weights on the series seen at each target."""
        if self.weights is not None:
            return self.weights[0 if self.in_force is None else self.in_force[known]]
        if self.long_only is None:
            return None
        seen = ~np.isnan(data.observed[:row])
        live = seen[np.flatnonzero(seen.any(1))[-1]]
        draws = state.by_chain
        inflation = Params.of(MODELS[state.model].law, draws).law.variance
        own = np.exp(_log_next_variance(draws, "")) * inflation + state.floor
        covariance = predictive_covariance(draws, _log_next_variance(draws, "factor_"), own)
        weights = np.zeros(len(live))
        weights[live] = least_variance(covariance[np.ix_(live, live)], long_only=self.long_only)
        return weights


def _log_next_variance(draws: Arrays, prefix: str) -> NumPyArray:
    """Of its exact mean. Simulated variances would shake the weights from day to day."""
    mu, phi, sigma, h = (draws[prefix + name] for name in ("mu", "phi", "sigma", "h_last"))
    return mu + phi * (h - mu) + sigma**2 / 2


class Scored(NamedTuple):
    """With the weights that were held, and the Monte Carlo error of a joint density."""

    score: Score
    weights: NumPyArray
    error: float


def portfolio_scores(
    state: FactorFilter,
    values: NumPyArray,
    weights: NumPyArray | None,
    horizons: Sequence[int],
    steps: int,
    seed: Seed,
    *,
    cumulative: bool,
    first: Estimate | None = None,
) -> list[Scored]:
    """For each horizon. The density is joint, unless it is of a sum.

    `values` are the rows after the origin. All `steps` are simulated, whatever those reach.
    `first` is the joint density of the first row, if that is known already.
    """
    model, values = (state.by_chain, state.model, state.floor), np.array(values, order="C")
    exposures: dict[bytes, Exposure] = {}
    found = []
    for horizon in horizons:
        held = _equal(values[horizon - 1]) if weights is None else weights
        if (key := held.tobytes()) not in exposures:
            exposures[key] = Exposure(*model, held, steps, seed, FUTURES)
        returns = weighted_sums(values[:horizon], held)
        if cumulative:
            law, total = list(exposures[key].sums())[horizon - 1], float(returns.sum())
            found.append(Scored((total, law.log_density(total), law), held, 0.0))
        else:
            rng = generator(seed, Stream.FUTURE_DENSITIES, horizon)
            known = first if horizon == 1 else None
            joint, error = known or row_density(*model, values[horizon - 1], horizon, rng)
            found.append(
                Scored((returns[-1], joint, exposures[key].laws[horizon - 1]), held, error)
            )
    return found


def _equal(row: NumPyArray) -> NumPyArray:
    held = ~np.isnan(row) | np.isnan(row).all()
    return held / held.sum()


def holdings_of(weights: Any, data: PanelData, origins: Sequence[int]) -> Holdings:
    """Check a user's weights, for these origins."""
    series = data.frame.columns
    if weights is None:
        return Holdings()
    if isinstance(weights, str):
        return Holdings(long_only=is_long_only(weights))
    if not isinstance(weights, pd.DataFrame) or weights.index.isin(series.astype(str)).any():
        return Holdings(matched(weights, series)[None])
    places(weights.columns, series, "weights")
    frame = weights.set_axis(tables.as_dates(weights.index))
    frame = tables.in_time_order(frame, tables.time_order(frame.index, "weights"))
    used, which = np.unique(rows_in_force(frame.index, data.labels, origins), return_inverse=True)
    rows = [
        matched(frame.iloc[row], series, f"weights at {tables.describe_row(frame.index[row])}")
        for row in used
    ]
    return Holdings(np.array(rows), dict(zip(origins, which.tolist(), strict=True)))


def rows_in_force(rows: pd.Index, labels: pd.Index, origins: Sequence[int]) -> NumPyArray:
    """For each origin, the last row that is dated at or before it."""
    at = labels[np.array(origins) - 1]
    if not len(rows):
        raise InputError("weights is empty. Check the filter or the date range that made it.")
    if rows.has_duplicates:
        repeat = tables.describe_row(rows[rows.duplicated()][0])
        raise InputError(f"weights has {repeat} more than once. Keep one row for each.")
    if _kind(rows) != _kind(labels):
        raise InputError(
            f"The rows of weights are labelled by {_kind(rows)}, but the data's by "
            f"{_kind(labels)}. Label them alike, or give one Series of weights for all dates."
        )
    if not (rows.is_monotonic_increasing and labels.is_monotonic_increasing):
        if (found := rows.get_indexer(at)).min() < 0:
            origin = tables.describe_row(at[found.argmin()])
            raise InputError(f"weights has no row for the origin {origin}. Add one.")
        return found
    if (found := rows.searchsorted(at, "right") - 1)[0] < 0:
        raise InputError(
            f"weights starts at {tables.describe_row(rows[0])}, after the first origin, "
            f"{tables.describe_row(at[0])}. A row holds for the returns after its own date, so "
            "add one at that origin or before."
        )
    starts = labels.searchsorted(rows)
    if origins[-1] - starts[-1] > max(SLACK * np.diff(starts).max(initial=0), 1):
        raise InputError(
            f"weights ends at {tables.describe_row(rows[-1])}, well before the last origin, "
            f"{tables.describe_row(at[-1])}. To hold its last row until then, repeat it at that "
            "origin."
        )
    return found


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates" + " with a time zone" * (index.tz is not None)
    if isinstance(index, pd.PeriodIndex):
        return f"periods of {index.freqstr}"
    return "numbers" if index.dtype.kind in "iuf" else "names"
