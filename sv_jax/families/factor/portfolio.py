"""The forecast of a portfolio of the factor model's series."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.arguments import probability, whole_number
from sv_jax.data.new_rows import values_by_step
from sv_jax.errors import InputError
from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.exposure import Exposure
from sv_jax.families.factor.weights import past_returns, weighted_sums
from sv_jax.families.series.forecast import Forecast
from sv_jax.results.mixture import Mixture


class PortfolioForecast(Forecast):
    """The predictive law of a weighted sum of the series, as `FactorForecast.portfolio` gives it.

    The weights are the same at every step. The volatility, exp(h/2), is the sum's standard
    deviation under a draw of the covariance matrix.

    Attributes:
        weights: Of every series.
        dates: The steps' dates, or None if they are not known.
    """

    def __init__(
        self,
        exposure: Exposure,
        weights: pd.Series,
        data: PanelData,
        steps: pd.Index,
        dates: pd.Index | None,
        make_draws: Callable[[], xr.Dataset],
    ) -> None:
        self.weights, self.dates = weights.copy(), dates
        self._exposure, self._make_draws, self._steps = exposure, make_draws, steps
        self._laws, self._sds = exposure.laws, exposure.volatilities
        self._weights, self._past = weights, past_returns(data.frame, weights.to_numpy())

    @cached_property
    def draws(self) -> xr.Dataset:
        """`y` and `h` over `chain`, `draw` and `step`, in the futures of the series' own draws."""
        return self._make_draws()

    def contributions(
        self, level: float = 0.975, *, step: int | None = None, cumulative: bool = False
    ) -> pd.DataFrame | pd.Series:
        """Each holding's mean loss, given that the portfolio's exceeds its value at risk.

        They sum to the expected shortfall. A hedge has a negative one.

        Args:
            level: That of the shortfall.
            step: Give a Series for this step, in place of a row for each.
            cumulative: Of the sum up to the step.
        """
        tail, count = 1 - probability("level", level), len(self._steps)
        last = count if step is None else whole_number("step", step, 1)
        if last > count:
            raise InputError(f"step is {step}, but the forecast has {count} steps.")
        cuts = [law.quantile(tail) for law in islice(self._chosen(cumulative), last)]
        losses = 0.0 - self._exposure.means_below(cuts, cumulative=cumulative)
        table = pd.DataFrame(losses, self._steps[:last], self._weights.index)
        return table if step is None else table.iloc[-1].rename("contribution")

    def log_density(self, y_new: Any) -> pd.Series:
        """For each step, the log predictive density of the portfolio's value at that step alone.

        Give those values, or a table with a column for each series. They may stop short of the
        last step. A missing one gives NaN.
        """
        series = self._weights.index
        if len(np.shape(y_new)) == 2 and np.shape(y_new)[1] > 1:
            rows = values_by_step(y_new, "y_new", self._past.index, len(self._steps), series)
            y_new = weighted_sums(rows, self._weights.to_numpy())
        return super().log_density(y_new)

    def _sums(self) -> Iterable[Mixture]:
        return self._exposure.sums()
