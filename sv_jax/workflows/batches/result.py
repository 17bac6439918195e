"""The result of fitting many series apart."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.arguments import one_of, probabilities, probability
from sv_jax.errors import InputError
from sv_jax.families.result import convergence_problem, family_of, run_of, scalars_of
from sv_jax.families.series.result import Fit
from sv_jax.laws import MODELS
from sv_jax.results.diagnostics import QUANTILES, quantile_labels
from sv_jax.results.forecasts import risk_columns


class Batch(Mapping[Hashable, Fit]):
    """A mapping from each fitted column to its `Fit`, as `sv.fit_many` returns it.

    Attributes:
        failures: For each other column, the reason why it has no fit.
    """

    def __init__(self, outcomes: Mapping[Hashable, Fit | str]) -> None:
        self._fits = {name: fit for name, fit in outcomes.items() if not isinstance(fit, str)}
        self.failures = {name: why for name, why in outcomes.items() if isinstance(why, str)}

    def __getitem__(self, name: Hashable) -> Fit:
        if name in self.failures:
            raise KeyError(f"{name!r} has no fit. {self.failures[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @cached_property
    def doubts(self) -> dict[Hashable, str]:
        """For each fitted column whose chains have not converged, what is wrong."""
        problems = {name: convergence_problem(fit) for name, fit in self.items()}
        return {name: problem for name, problem in problems.items() if problem is not None}

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Every fit's summary, on an index of `series` and `parameter`."""
        return self._stacked([fit.summary(quantiles) for fit in self.values()], "parameter")

    def volatility(self, statistic: str | float = "mean") -> pd.DataFrame:
        """exp(h/2) by time and series, with NaN outside a series' span.

        Args:
            statistic: The posterior "mean" or "sd", or the level of a quantile, such as 0.95.
        """
        if isinstance(statistic, str):
            levels, column = [], one_of("statistic", statistic, ("mean", "sd"))
        else:
            levels = [probability("statistic", statistic)]
            (column,) = quantile_labels(np.array(levels))
        paths = [fit.volatility(levels)[column] for fit in self._some().values()]
        dated = isinstance(paths[0].index, pd.DatetimeIndex | pd.PeriodIndex)
        frame = pd.concat(paths, axis=1, sort=dated or paths[0].index.dtype.kind in "iuf")
        return frame.set_axis(pd.Index(list(self)), axis=1)

    def risk(
        self,
        steps: int = 1,
        levels: float | Sequence[float] = (0.95, 0.99),
        X: Any = None,
        *,
        cumulative: bool = False,
        seed: Any = 0,
    ) -> pd.DataFrame:
        """Forecast volatility, value at risk and expected shortfall, by `series` and `step`.

        Each series is forecast from its own last observation, whose label is in `origin`. The
        arguments are those of `Fit.forecast` and `Forecast.value_at_risk`.
        """
        chosen = probabilities("levels", levels)
        tables = []
        for fit in self.values():
            forecast = fit.forecast(steps, X, seed=seed)
            table = forecast.volatility([])["mean"].to_frame("volatility")
            table.insert(0, "origin", [family_of(fit).data.labels[-1]] * len(table))
            tables.append(table.assign(**risk_columns(forecast, chosen, cumulative)))
        return self._stacked(tables, "step")

    def __repr__(self) -> str:
        lines = [f"Series: {len(self)} fitted, {len(self.failures)} failed"]
        if self:
            first = next(iter(self.values()))
            draws = map(scalars_of, self.values())
            rows = [{name: np.median(x) for name, x in each.items()} for each in draws]
            medians = pd.DataFrame(rows, self._names())
            lines += [
                f"Model:  {MODELS[first.model].title} ({first.model})",
                f"Run:    {first.sampler}, {run_of(first).settings}",
                "\nPosterior medians:",
                medians.to_string(float_format="{:.4g}".format, max_rows=20),
            ]
        for title, reasons in ("Failures", self.failures), ("Doubts", self.doubts):
            shown = [f"  {name}: {reason}" for name, reason in list(reasons.items())[:10]]
            lines += [f"\n{title} ({len(reasons)}):", *shown] if reasons else []
        return "\n".join(lines)

    def _names(self) -> pd.Index:
        return pd.Index(list(self), tupleize_cols=False)

    def _some(self) -> dict[Hashable, Fit]:
        if not self._fits:
            raise InputError("No series was fitted. The reasons are in .failures.")
        return self._fits

    def _stacked(self, tables: list[pd.DataFrame], inner: str) -> pd.DataFrame:
        self._some()
        table, names = pd.concat(tables), self._names().repeat([len(part) for part in tables])
        return table.set_axis(
            pd.MultiIndex.from_arrays([names, table.index], names=["series", inner])
        )
