"""The figures of a VAR's fit: which of its results goes to which plot."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from sv_jax import plots
from sv_jax.data.calendar import locate
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError
from sv_jax.families.panels.figures import PanelFigures
from sv_jax.families.var.shocks import Shocks, medians
from sv_jax.results.export import DRAWS

STEPS = 20
MOST_ACROSS = 10  # series or shocks, where each pair has a panel
BANDS = (0.05, 0.16, 0.5, 0.84, 0.95)


class VARFigures(PanelFigures):
    """Plotting methods of `VARFit`. `series` picks the series to show; by default, all."""

    _correlation_title = "Correlation of the errors"

    def plot(self: Any, series: Any = None) -> plots.Figure:
        """Each series, beside the volatility of its error."""
        shown = self._shown(series).unique()
        return plots.dynamics.overview(self._data.frame[shown], self.volatility())

    def plot_volatility(self: Any, series: Any = None) -> plots.Figure:
        """The volatility of each series' error through time."""
        table = self.volatility().reindex(columns=self._shown(series).unique(), level=1)
        return plots.through_time.bands(table, "Volatility of the errors", (0, None))

    def plot_impulse_responses(
        self: Any,
        steps: int = STEPS,
        at: Any = None,
        signs: Any = None,
        *,
        series: Any = None,
        shocks: Any = None,
        **rotations: Any,
    ) -> plots.Figure:
        """Medians with 68% and 90% bands, for up to 10 series and 10 shocks.

        The arguments are those of `impulse_responses`, with `sign_steps`, `tries` and `seed` as
        `rotations`. Unrestricted shocks are shown only if `shocks` names them.
        """
        found = self._shocks(at, signs, **rotations)
        if shocks is None and found.signs is not None:
            shocks = found.labels[found.signs.restricted]
        responses = found.responses(steps, self._shown(series, MOST_ACROSS), shocks)
        if (count := len(responses.axes["shock"])) > MOST_ACROSS:
            raise InputError(
                f"A figure can show {MOST_ACROSS} shocks, not {count}. Choose some with shocks=."
            )
        title = f"Responses to shocks of one sd at {self._date(at)}"
        return plots.dynamics.responses(found.enough(responses).quantile(BANDS, DRAWS), title)

    def plot_variance_decomposition(
        self: Any,
        steps: int = STEPS,
        at: Any = None,
        signs: Any = None,
        *,
        series: Any = None,
        **rotations: Any,
    ) -> plots.Figure:
        """The posterior means of `variance_decomposition`, stacked."""
        found = self._shocks(at, signs, **rotations)
        shares = _merged(found.enough(found.shares(steps, self._shown(series))).mean(DRAWS), found)
        return plots.dynamics.shares(shares, f"Shares of forecast variance at {self._date(at)}")

    def plot_historical_decomposition(
        self: Any, signs: Any = None, *, series: Any = None, **rotations: Any
    ) -> plots.Figure:
        """The posterior medians of `historical_decomposition`, stacked, about the baseline.

        Medians need not add up, but a few explosive draws would rule the means.
        """
        found = self._past_shocks(signs, **rotations)
        parts = found.enough(found.history(self._shown(series))).isel(shock=slice(-1))
        total = medians(parts.sum("shock", skipna=False, keepdims=True)).values[..., 0]
        return plots.dynamics.history(medians(_merged(parts, found)), total, self._data.index)

    def plot_coefficients(self: Any, series: Any = None) -> plots.Figure:
        """A heat map of the posterior means at each lag, with the series in residual sds.

        A dot marks a coefficient whose 90% interval leaves out zero.
        """
        shown = self._shown(series)
        rows, draws = self._series.get_indexer(shown), self._run.draws["coefficients"]
        means, positive = np.empty((2, self.lags, len(rows), len(rows)))
        for place, row in enumerate(rows):
            equation = draws[:, :, :, row, rows]
            means[:, place], positive[:, place] = equation.mean((0, 1)), (equation > 0).mean((0, 1))
        scales, clear = self._data.scales[rows], (positive < BANDS[0]) | (positive > BANDS[-1])
        return plots.dynamics.coefficients(means * scales / scales[:, None], clear, shown)

    def plot_roots(self: Any, ax: plots.Axes | None = None) -> plots.Axes:
        """A histogram of `largest_root`, with the share of draws that are explosive."""
        return plots.dynamics.roots(ax, self.largest_root().values.ravel())

    def plot_nowcast(self: Any, series: Any = None) -> plots.Figure:
        """The missing values among the known ones, for each series that has some.

        A series that ends early shows its last rows, and any other the span of its gaps.
        """
        frame = self._data.frame
        gapped = self._series[frame.isna().any().to_numpy()]
        if series is not None:
            gapped = self._shown(series).intersection(gapped, sort=False)
        if gapped.empty:
            raise InputError("These series have no missing values, so there is nothing to nowcast.")
        shown, table = self._shown(gapped), self.nowcast(BANDS).iloc[:, 2:]
        bands = [table.xs(name, level="series").to_numpy() for name in shown]
        return plots.dynamics.nowcast(frame[shown], bands)

    def _date(self: Any, at: Any) -> str:
        index = self._data.index
        return describe_row(index[-1 if at is None else locate(index, at)])


def _merged(parts: xr.DataArray, shocks: Shocks) -> xr.DataArray:
    """With the unrestricted shocks as one, because only their sum has a meaning."""
    if shocks.signs is None or len(named := shocks.signs.restricted) == len(shocks.labels):
        return parts
    rest = parts.drop_isel(shock=named).sum("shock", skipna=False)
    rest = rest.expand_dims(shock=["unrestricted"], axis=-1)
    kept = parts.isel(shock=named)
    return xr.concat(
        [kept.assign_coords(shock=list(map(str, kept["shock"].values))), rest], "shock"
    )
