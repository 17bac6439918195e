"""The result of fitting many series apart."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from sv_jax.data.arguments import one_of, probabilities, probability
from sv_jax.errors import InputError
from sv_jax.families.result import convergence_problem, family_of, run_of, scalars_of, summary_rows
from sv_jax.families.series.result import Fit
from sv_jax.families.series.single import SingleFit
from sv_jax.families.tvp.tvp_fit import TVPFit
from sv_jax.families.tvp.ucsv_fit import UCSVFit
from sv_jax.laws import MODELS
from sv_jax.results.diagnostics import QUANTILES, quantile_labels, summary_table
from sv_jax.results.forecasts import risk_columns

Kind = TypeVar("Kind")


class Batch(Mapping[Hashable, Any]):
    """A mapping from each fitted column, or table, to its fit, from `sv.fit_many`.

    Attributes:
        failures: For each other column, the reason why it has no fit.
    """

    def __init__(self, outcomes: Mapping[Hashable, Any]) -> None:
        self._fits = {name: fit for name, fit in outcomes.items() if not isinstance(fit, str)}
        self.failures = {name: why for name, why in outcomes.items() if isinstance(why, str)}

    def __getitem__(self, name: Hashable) -> Any:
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
        levels = probabilities("quantiles", quantiles)
        each = [summary_rows(fit, levels) for fit in self._some().values()]
        names, rows = zip(*(item for rows in each for item in rows.items()), strict=True)
        return summary_table(rows, self._index([*map(len, each)], names, "parameter"), levels)

    def volatility(self, statistic: str | float = "mean") -> pd.DataFrame:
        """exp(h/2) by time and series, with NaN outside a series' span.

        Args:
            statistic: The posterior "mean" or "sd", or the level of a quantile, such as 0.95.
        """
        return self._beside(_chosen(statistic, [fit.volatility for fit in self._singles()]))

    def trend(
        self, statistic: str | float = "mean", *, filtered: bool = False, seed: Any = 0
    ) -> pd.DataFrame:
        """Of the family "ucsv", the trends, laid out as `volatility`. See `UCSVFit.trend`."""
        fits = self._of(UCSVFit, "ucsv")
        tables = [partial(fit.trend, filtered=filtered, seed=seed) for fit in fits]
        return self._beside(_chosen(statistic, tables))

    def coefficients(self, statistic: str | float = "mean") -> pd.DataFrame:
        """Of the family "tvp", the coefficients. Each, such as `["const"]`, is as `volatility`."""
        tables = _chosen(statistic, [fit.coefficients for fit in self._of(TVPFit, "tvp")])
        parts = {name: self._beside([table[name] for table in tables]) for name in tables[0]}
        return pd.concat(parts, axis=1)

    def structure(self) -> pd.DataFrame:
        """Of the family "tvp", every fit's `structure`, on an index of `series` and `coef`."""
        return self._stacked([fit.structure() for fit in self._of(TVPFit, "tvp")], "coef")

    def risk(
        self,
        steps: int = 1,
        levels: float | Sequence[float] = (0.95, 0.99),
        X: Any = None,
        *,
        variance_X: Any = None,
        season: Any = None,
        cumulative: bool = False,
        seed: Any = 0,
    ) -> pd.DataFrame:
        """Forecast volatility, value at risk and expected shortfall, by `series` and `step`.

        Each series is forecast from its own last observation, whose label is in `origin`. The
        arguments are those of `Fit.forecast` and `Forecast.value_at_risk`.
        """
        chosen = probabilities("levels", levels)
        extras = {"variance_X": variance_X, "season": season}
        extras = {name: x for name, x in extras.items() if x is not None}
        tables = []
        for fit in self._singles():
            if extras and not isinstance(fit, Fit):
                raise InputError(f"{min(extras)} was given, but only a fit from sv.fit takes it.")
            forecast = fit.forecast(steps, X, seed=seed, **extras)
            table = forecast.volatility([])["mean"].to_frame("volatility")
            table.insert(0, "origin", [family_of(fit).data.labels[-1]] * len(table))
            tables.append(table.assign(**risk_columns(forecast, chosen, cumulative)))
        return self._stacked(tables, "step")

    def __repr__(self) -> str:
        first: Any = next(iter(self.values()), None)
        members = "Series" if isinstance(first, SingleFit | None) else "Tables"
        lines = [f"{members}: {len(self)} fitted, {len(self.failures)} failed"]
        if isinstance(first, SingleFit):
            draws = map(scalars_of, self.values())
            rows = [{name: np.median(x) for name, x in each.items()} for each in draws]
            medians, family = pd.DataFrame(rows, self._names()), family_of(first)
            how = first.sampler if isinstance(first, Fit) else family.name
            unshown = ("season",) if isinstance(first, Fit) else (*family.fixed, "beta", "drift")
            medians = medians[[x for x in medians if x.partition("[")[0] not in unshown]]
            lines += [
                f"Model:  {MODELS[first.model].title} ({first.model})",
                f"Run:    {how}, {run_of(first).settings}",
                "\nPosterior medians:",
                medians.to_string(float_format="{:.4g}".format, max_rows=20),
            ]
        elif self:
            lines += [f"Run:    {family_of(first).name}, {run_of(first).settings}"]
        if isinstance(first, TVPFit):
            verdicts = [fit.structure()["verdict"].to_dict() for fit in self.values()]
            lines += ["\nVerdicts:", pd.DataFrame(verdicts, self._names()).to_string(max_rows=20)]
        for title, reasons in ("Failures", self.failures), ("Doubts", self.doubts):
            shown = [f"  {name}: {reason}" for name, reason in list(reasons.items())[:10]]
            lines += [f"\n{title} ({len(reasons)}):", *shown] if reasons else []
        return "\n".join(lines)

    def _names(self) -> pd.Index:
        return pd.Index(list(self), tupleize_cols=False)

    def _some(self) -> dict[Hashable, Any]:
        if not self._fits:
            raise InputError("No series was fitted. The reasons are in .failures.")
        return self._fits

    def _singles(self) -> list[Any]:
        if not isinstance((fits := list(self._some().values()))[0], SingleFit):
            raise InputError(
                "This table has one series for each fit, and this batch holds "
                f"{type(fits[0]).__name__}s. Ask each fit, as batch[name]."
            )
        return fits

    def _of(self, kind: type[Kind], family: str) -> list[Kind]:
        fits = list(self._some().values())
        if not isinstance(fits[0], kind):
            raise InputError(
                f"This table is of a batch fitted with family={family!r}, and this one holds "
                f"{type(fits[0]).__name__}s."
            )
        return fits

    def _beside(self, paths: list[pd.Series]) -> pd.DataFrame:
        dated = isinstance(paths[0].index, pd.DatetimeIndex | pd.PeriodIndex)
        frame = pd.concat(paths, axis=1, sort=dated or paths[0].index.dtype.kind in "iuf")
        return frame.set_axis(pd.Index(list(self)), axis=1)

    def _stacked(self, tables: list[pd.DataFrame], inner: str) -> pd.DataFrame:
        self._some()
        table = pd.concat(tables)
        return table.set_axis(self._index([*map(len, tables)], table.index, inner))

    def _index(self, counts: list[int], labels: Any, inner: str) -> pd.MultiIndex:
        levels = [self._names().repeat(counts), labels]
        return pd.MultiIndex.from_arrays(levels, names=["series", inner])


def _chosen(statistic: Any, tables: Sequence[Callable[[list[float]], pd.DataFrame]]) -> list[Any]:
    """One statistic from each table through time."""
    if isinstance(statistic, str):
        levels, column = [], one_of("statistic", statistic, ("mean", "sd"))
    else:
        levels = [probability("statistic", statistic)]
        (column,) = quantile_labels(np.array(levels))
    return [table(levels)[column] for table in tables]
