"""The result of rolling forecasts: scores, tests of risk figures, and comparisons."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sv_jax import plots
from sv_jax.data.arguments import one_of, probability, whole_number
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError, warn
from sv_jax.shapes import NumPyArray
from sv_jax.workflows.backtests.outside import outside_table
from sv_jax.workflows.backtests.statistics import (
    coverage_tests,
    fz0_loss,
    quantile_loss,
    shortfall_tests,
    sum_test,
)
from sv_jax.workflows.backtests.tails import OWN_DENSITY, tail_labels

LOSSES = ("log_score", "quantile", "fz0", "variance")


class Backtest:
    """Out-of-sample forecasts beside what happened, as `sv.rolling` returns them.

    Attributes:
        table: A row for each origin and horizon: `origin`, `target`, `horizon`, `observed`,
            `log_density`, `pit` and the quantiles. For the factor model the columns are the
            portfolio's, but `log_density` is joint unless the backtest is cumulative.
            For a VAR `log_density` is joint, and the other columns are the first series'.
        parameters: Each refit's summary, indexed by its origin and the parameter.
        fits: Each refit by its origin, if they were kept.
        cumulative: Whether a row is about the sum of the values after its origin, up to its target.
        weights: For the factor model, those held from each origin; otherwise None. The default
            ones depend on the target, and are those of the first horizon.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        parameters: pd.DataFrame,
        fits: dict[Any, Any],
        scored: NumPyArray | None = None,
        *,
        tails: pd.DataFrame | None = None,
        cumulative: bool = False,
        weights: pd.DataFrame | None = None,
    ) -> None:
        self.table, self.parameters, self.fits = table, parameters, fits
        self.cumulative, self.weights = cumulative, weights
        self._tails = pd.DataFrame(index=table.index) if tails is None else tails
        values = table["observed"].to_numpy() if scored is None else scored
        # Sorted, since the order of the series does not change what a joint density is of.
        self._scored = pd.DataFrame(np.sort(values.reshape(len(table), -1)), table.index)

    @staticmethod
    def from_table(table: pd.DataFrame, *, cumulative: bool = False) -> Backtest:
        """A backtest of forecasts that were made elsewhere, to test them or to compare with.

        Args:
            table: A row for each forecast, labelled by its target or with a column `target`. It
                needs `observed`, `log_density` and `pit`, and may have `horizon`, which is 1 by
                default, and `origin`. A column such as `"2.5%"` is that quantile, and
                `"below 2.5%"` the mean below it: minus the value at risk and the shortfall.
            cumulative: The values are sums, over windows that do not overlap.
        """
        return Backtest(outside_table(table), pd.DataFrame(), {}, cumulative=cumulative)

    def log_score(self) -> pd.Series:
        """The sum of the log predictive densities, by horizon. Higher is better."""
        return self.table.groupby("horizon")["log_density"].sum().rename("log_score")

    def compare(
        self, other: Backtest, loss: str = "log_score", level: float = 0.975
    ) -> pd.DataFrame:
        """The gain over another backtest, by horizon, at the targets that both have scored.

        Both must be of the same series, in the same units, and both or neither cumulative. Beside a
        backtest of one series, or a table of a portfolio's forecasts, the factor model's log score
        is that of its portfolio.

        Args:
            other: A result of `sv.rolling` or of `Backtest.from_table`.
            loss: "log_score"; "quantile", the tick loss of the value at risk; "fz0", the joint
                loss of the value at risk and the expected shortfall; or "variance", the squared
                deviations of the observed values from their mean, which ranks different portfolios.
            level: That of "quantile" and "fz0".

        Returns:
            The number n of `forecasts`; their summed `difference`, which is positive where this one
            is better; its `standard_error`; and the two-sided `p_value` of no difference. The error
            is Newey and West's, with 4 (n / 100)^(2/9) lags, rounded down, or 2 (h - 1) if that is
            more and forecasts h steps ahead overlap.
        """
        if not isinstance(other, Backtest):
            raise InputError(
                "other must be a result of sv.rolling or sv.Backtest.from_table; got "
                f"{type(other).__name__}."
            )
        if self.cumulative != other.cumulative:
            raise InputError(
                "One backtest scored sums and the other single values, so they cannot be compared. "
                "Give both the same cumulative=."
            )
        loss, rate = one_of("loss", loss, LOSSES), 1 - probability("level", level)
        joint = min(self._scored.shape[1], other._scored.shape[1]) > 1
        (mine, first), (theirs, second) = (x._losses(loss, rate, joint) for x in (self, other))
        if mine.index.has_duplicates or theirs.index.has_duplicates:
            raise InputError("The data's labels repeat, so the targets cannot be matched.")
        if not len(common := mine.index[mine.index.isin(theirs.index.to_list())]):
            raise InputError(
                "The backtests have scored no target in common at the same horizon."
                + " Sums line up if both have the same first origin." * self.cumulative
            )
        alike = _same(first.loc[common].to_numpy(), second.loc[common].to_numpy())
        if not alike and (loss != "variance" or joint):
            portfolios = self.weights is not None or other.weights is not None
            raise InputError(
                "The backtests scored different values at the same targets, so they cannot be "
                "compared. Run both on the same series, in the same units."
                + " To rank different portfolios, use loss='variance'."
                * (portfolios and loss != "variance")
            )
        mine, theirs = mine.loc[common], theirs.loc[common]
        if loss == "variance":
            mine, theirs = (
                (x - x.groupby("horizon").transform("mean")) ** 2 for x in (mine, theirs)
            )
        gains = theirs - mine
        if loss == "fz0" and gains.isna().any():
            raise InputError(f"{_no_loss(common[gains.isna()][0][1])} Use loss='quantile'.")
        rows = {
            horizon: sum_test(x.to_numpy(), 0 if self.cumulative else 2 * (horizon - 1))
            for horizon, x in gains.groupby("horizon")
        }
        return _by_horizon(rows)

    def coverage(self, level: float = 0.99) -> pd.DataFrame:
        """Breaches of the value at risk, and the p-values of three tests, by horizon.

        `kupiec_p` tests their rate, `independence_p` that one does not predict the next, and
        `christoffersen_p` both. Forecasts that overlap may breach together by right.
        `missing` counts the targets with no observation, which no test or score includes.
        """
        rate = 1 - probability("level", level)
        rows = {
            horizon: coverage_tests(pit.dropna().to_numpy() < rate, rate)
            | {"missing": int(pit.isna().sum())}
            for horizon, pit in self.table.groupby("horizon")["pit"]
        }
        return _by_horizon(rows)

    def shortfall(self, level: float = 0.975) -> pd.DataFrame:
        """A test and a loss of the expected shortfall, by horizon.

        `predicted` and `realized` are the mean shortfall and the mean loss at the breaches of the
        value at risk. A small `mcneil_frey_p` says that those losses were larger than predicted; it
        is NaN with fewer than three. `fz0_loss` is the mean over all forecasts, and lower is
        better. It is NaN, with a warning, if a predicted shortfall is a gain.

        Args:
            level: 0.95, 0.975, 0.99, or one less a quantile in the lower half of the table.
        """
        rate = 1 - probability("level", level)
        tail, rows = self._tail(rate, below=True), {}
        for horizon, whole in tail.groupby("horizon"):
            seen = whole[["observed", "quantile", "below"]].dropna()
            observed, quantile, below = seen.to_numpy().T
            missing = {"missing": len(whole) - len(seen)}
            rows[horizon] = shortfall_tests(observed, quantile, below, rate) | missing
        if len(gains := tail["target"][tail["observed"].notna() & (tail["below"] >= 0)]):
            warn(f"{_no_loss(gains.iloc[0])} It is NaN at that horizon; the test still holds.")
        return _by_horizon(rows)

    def plot_pit(
        self, ax: plots.Axes | None = None, *, horizon: int | None = None, bins: int = 10
    ) -> plots.Axes:
        """A histogram of the PIT, flat for a calibrated forecast. By default, the first horizon."""
        rows = _at(horizon, self.table)
        pit, bins = rows["pit"].dropna().to_numpy(), whole_number("bins", bins, 2)
        ax = plots.forecasts.pit_histogram(ax, pit, bins, rows["horizon"].iloc[0])
        if self.cumulative and rows["horizon"].iloc[0] > 1:
            ax.set_title(ax.get_title().replace("at horizon", "of sums to horizon"))
        return ax

    def plot_breaches(
        self, level: float = 0.99, ax: plots.Axes | None = None, *, horizon: int | None = None
    ) -> plots.Axes:
        """The returns against their value at risk, with the breaches marked."""
        rows = _at(horizon, self._tail(1 - probability("level", level))).set_index("target")
        ax = plots.forecasts.breaches(ax, rows["observed"], rows["quantile"], level)
        if self.cumulative and (steps := rows["horizon"].iloc[0]) > 1:
            ax.set_ylabel(f"sum of {steps} values")
        return ax

    def __repr__(self) -> str:
        scores = pd.concat([self.log_score(), self.coverage()], axis=1)
        table = scores.to_string(float_format="{:.4g}".format)
        made = f"{len(self.table)} forecasts"
        if len(self.parameters):
            refits = len(self.parameters.index.unique("origin"))
            made = f"{self.table['origin'].nunique()} origins, {refits} refits"
        return (
            f"{made}; breaches of the 99% {'cumulative ' * self.cumulative}value at risk:\n{table}"
        )

    def _tail(self, rate: float, *, below: bool = False) -> pd.DataFrame:
        """The observed values beside their `quantile` at this rate, and the mean `below` it."""
        tail, labels = self.table[["horizon", "target", "observed"]], tail_labels(rate)
        for name, label in zip(("quantile", "below")[: 1 + below], labels, strict=False):
            if (column := self.table.get(label, self._tails.get(label))) is None:
                remedy = f"Run rolling with {rate:.10g} in quantiles="
                if not len(self.parameters):
                    remedy = f"Give the table a column {label!r}"
                if below and rate > 0.5:
                    remedy = f"A level is near one: try {rate:.10g}"
                what = "quantile" if name == "quantile" else "quantile with the mean below it"
                raise InputError(f"The table has no {labels[0]} {what}. {remedy}.")
            tail = tail.assign(**{name: column})
        return tail

    def _losses(self, loss: str, rate: float, joint: bool) -> tuple[pd.Series, pd.DataFrame]:
        """By horizon and target, each scored forecast's loss and the values that it was about.

        For "variance", the observed value stands for its loss.
        """
        if loss == "variance":
            rows = self.table.dropna(subset="observed")
            losses, values = rows["observed"].to_numpy(), self._scored.loc[rows.index]
        elif loss == "log_score" and OWN_DENSITY in self._tails and (self.cumulative or not joint):
            rows = self.table.dropna(subset="observed")
            losses, values = -self._tails[OWN_DENSITY][rows.index].to_numpy(), rows[["observed"]]
        elif loss == "log_score":
            rows = self.table.dropna(subset="log_density")
            losses, values = -rows["log_density"].to_numpy(), self._scored.loc[rows.index]
        else:
            rows = self._tail(rate, below=loss == "fz0").dropna()
            values, observed, quantile = rows[["observed"]], rows["observed"], rows["quantile"]
            if loss == "fz0":
                losses = fz0_loss(observed, quantile, rows["below"], rate)
            else:
                losses = quantile_loss(observed, quantile, rate)
        index = pd.MultiIndex.from_frame(rows[["horizon", "target"]])
        return pd.Series(np.asarray(losses), index), values.set_axis(index)


def _by_horizon(rows: dict[Any, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _at(horizon: int | None, table: pd.DataFrame) -> pd.DataFrame:
    horizons = table["horizon"]
    if not (chosen := horizons == (horizons.min() if horizon is None else horizon)).any():
        raise InputError(
            f"There is no horizon {horizon}. Choose from {horizons.unique().tolist()}."
        )
    return table[chosen]


def _same(first: NumPyArray, second: NumPyArray) -> bool:
    """Up to rounding, which can leave a sum that should be zero slightly off it."""
    rounding = 1e-12 * np.nanmax(np.abs(first))
    return first.shape == second.shape and np.allclose(first, second, 1e-6, rounding, True)


def _no_loss(target: Any) -> str:
    return (
        "The FZ0 loss needs every predicted shortfall to be a loss, but that for "
        f"{describe_row(target)} is a gain."
    )
