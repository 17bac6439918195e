"""The result of rolling forecasts: scores, and tests of value at risk."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from sv_jax import plots
from sv_jax.data.arguments import probability, whole_number
from sv_jax.errors import InputError
from sv_jax.results.diagnostics import quantile_labels
from sv_jax.shapes import NumPyArray


def _deviance(counts: NumPyArray, expected: NumPyArray) -> float:
    """Twice the log likelihood ratio of observed counts against expected ones."""
    return max(0.0, 2 * float(np.sum(xlogy(counts, counts) - xlogy(counts, expected))))


def coverage_tests(breached: NumPyArray, rate: float) -> dict[str, float]:
    """Tests of the breaches' rate (Kupiec 1995) and independence (Christoffersen 1998)."""
    count, breaches = len(breached), int(breached.sum())
    kupiec = _deviance(np.array([breaches, count - breaches]), count * np.array([rate, 1 - rate]))
    pairs = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    independence = _deviance(pairs, np.outer(pairs.sum(1), pairs.sum(0)) / max(count - 1, 1))
    return {
        "forecasts": count,
        "breaches": breaches,
        "expected": count * rate,
        "kupiec_p": chdtrc(1, kupiec),
        "independence_p": chdtrc(1, independence),
        "christoffersen_p": chdtrc(2, kupiec + independence),
    }


def _sum_error(terms: NumPyArray, lags: int) -> float:
    """The standard error of a sum of dependent terms (Newey and West 1987)."""
    if len(terms) <= lags + 1:
        return np.nan
    sums = np.convolve(terms - terms.mean(), np.ones(lags + 1))  # this gives Bartlett's weights
    return float(np.sqrt(sums @ sums / (lags + 1) * len(terms) / (len(terms) - 1)))


class Backtest:
    """Out-of-sample forecasts beside what happened, as `sv.rolling` returns them.

    Attributes:
        table: A row for each origin and horizon: `origin`, `target`, `horizon`, `observed`,
            `log_density`, `pit` and the quantiles. For the factor model `log_density` is joint,
            and the other columns are those of equal weights on the series observed at the target.
            For a VAR `log_density` is joint, and the other columns are the first series'.
        parameters: Each refit's summary, indexed by its origin and the parameter.
        fits: Each refit by its origin, if they were kept.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        parameters: pd.DataFrame,
        fits: dict[Any, Any],
        scored: NumPyArray | None = None,
    ) -> None:
        self.table, self.parameters, self.fits = table, parameters, fits
        values = table["observed"].to_numpy() if scored is None else scored
        # Sorted, since the order of the series does not change what a joint density is of.
        self._scored = pd.DataFrame(np.sort(values.reshape(len(table), -1)), table.index)

    def log_score(self) -> pd.Series:
        """The sum of the log predictive densities, by horizon. Higher is better."""
        return self.table.groupby("horizon")["log_density"].sum().rename("log_score")

    def compare(self, other: Backtest) -> pd.DataFrame:
        """This log score less another's, by horizon, over the targets that both have scored.

        The columns are the number of `forecasts`, the `difference`, which is positive where this
        one is better, and its `standard_error`. Forecasts h steps ahead overlap, so that is Newey
        and West's, with 2 (h - 1) lags. Both must be of the same series, in the same units.
        """
        if not isinstance(other, Backtest):
            raise InputError(f"other must be a result of sv.rolling; got {type(other).__name__}.")
        mine, theirs = self._scores(), other._scores()
        if mine.index.has_duplicates or theirs.index.has_duplicates:
            raise InputError("The data's labels repeat, so the targets cannot be matched.")
        if not len(common := mine.index[mine.index.isin(theirs.index.to_list())]):
            raise InputError("The backtests have scored no target in common at the same horizon.")
        mine, theirs = mine.loc[common], theirs.loc[common]
        first, second = self._scored.loc[mine["row"]], other._scored.loc[theirs["row"]]
        if first.shape != second.shape or not np.allclose(first, second, 1e-6, 0, equal_nan=True):
            raise InputError(
                "The backtests scored different values at the same targets, so their densities "
                "cannot be compared. Run both on the same series, in the same units."
            )
        rows = {
            horizon: (len(x), x.sum(), _sum_error(x.to_numpy(), 2 * (horizon - 1)))
            for horizon, x in (mine["log_density"] - theirs["log_density"]).groupby("horizon")
        }
        columns = ["forecasts", "difference", "standard_error"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("horizon")

    def coverage(self, level: float = 0.99) -> pd.DataFrame:
        """Breaches of the value at risk, and the p-values of three tests, by horizon.

        `kupiec_p` tests their rate, `independence_p` that one does not predict the next, and
        `christoffersen_p` both. Beyond one step, breaches may depend on each other by right.
        `missing` counts the targets with no observation, which no test or score includes.
        """
        rate = 1 - probability("level", level)
        rows = {
            horizon: coverage_tests(pit.dropna().to_numpy() < rate, rate)
            | {"missing": int(pit.isna().sum())}
            for horizon, pit in self.table.groupby("horizon")["pit"]
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")

    def plot_pit(
        self, ax: plots.Axes | None = None, *, horizon: int | None = None, bins: int = 10
    ) -> plots.Axes:
        """A histogram of the PIT, flat for a calibrated forecast. By default, the first horizon."""
        rows = self._rows(horizon)
        pit, bins = rows["pit"].dropna().to_numpy(), whole_number("bins", bins, 2)
        return plots.forecasts.pit_histogram(ax, pit, bins, rows["horizon"].iloc[0])

    def plot_breaches(
        self, level: float = 0.99, ax: plots.Axes | None = None, *, horizon: int | None = None
    ) -> plots.Axes:
        """The returns against their value at risk, with the breaches marked."""
        (column,) = quantile_labels(np.array([1 - probability("level", level)]))
        if column not in self.table:
            raise InputError(
                f"The table has no {column} quantile. Run rolling with {1 - level:.10g} in "
                "quantiles=."
            )
        rows = self._rows(horizon).set_index("target")
        return plots.forecasts.breaches(ax, rows["observed"], rows[column], level)

    def __repr__(self) -> str:
        scores = pd.concat([self.log_score(), self.coverage()], axis=1)
        table = scores.to_string(float_format="{:.4g}".format)
        refits = len(self.parameters.index.unique("origin"))
        return (
            f"{self.table['origin'].nunique()} origins, {refits} refits; breaches of the 99% value "
            f"at risk:\n{table}"
        )

    def _scores(self) -> pd.DataFrame:
        scored = self.table.dropna(subset="log_density")
        return scored.assign(row=scored.index).set_index(["horizon", "target"])

    def _rows(self, horizon: int | None) -> pd.DataFrame:
        horizons = self.table["horizon"]
        if not (chosen := horizons == (horizons.min() if horizon is None else horizon)).any():
            raise InputError(
                f"There is no horizon {horizon}. Choose from {horizons.unique().tolist()}."
            )
        return self.table[chosen]
