"""`sv.track`: a posterior carried through new observations, without a refit."""

from typing import Any

import pandas as pd
import xarray as xr

from sv_jax.data.seeds import seed_words
from sv_jax.errors import InputError
from sv_jax.families.factor.filter import FactorFilter
from sv_jax.families.filters import degeneracy
from sv_jax.families.protocol import TRACKED, Family
from sv_jax.families.result import BaseFit, Result, family_of, run_of
from sv_jax.families.series.family import SeriesFamily
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable, group, merged
from sv_jax.results.storage.coordinates import coordinates
from sv_jax.results.storage.labels import decode_index, encode_index


class Track(Result):
    """A posterior carried through new observations without a refit, as `sv.track` returns it.

    Attributes:
        model: The model's name.
        history: A row for each new observation: the filtered mean `volatility`, the one-step
            `log_density` and `pit`, and `ess`, the effective number of draws that remain.
            After `sv.fit_ucsv` it also has the filtered `trend`, `trend_sd` and `step_volatility`;
            after `sv.fit_tvp`, columns such as `coefficients[const]` and `coefficients_sd[const]`.
            After `sv.fit_factor` the `log_density` is joint, with its `log_density_error`, and the
            `volatility` and `pit` are those of equal weights.
        approximate: Whether it began with a fit from `sv.fit_laplace`.
    """

    def __init__(self, family: Family, state: Any, history: pd.DataFrame) -> None:
        super().__init__(family)
        self.history, self.approximate, self._filter = history, family.approximate, state

    def forecast(
        self,
        steps: int = 1,
        X: Any = None,
        *,
        variance_X: Any = None,
        season: Any = None,
        dates: Any = None,
        seed: Any = 0,
    ) -> Any:
        """The predictive law after the last value tracked, as the fit's own `forecast` gives it."""
        extras = _given(self._family, variance_X=variance_X, season=season)
        return self._filter.forecast(self._data, steps, X, dates, seed_words(seed), **extras)

    def covariance(self, series: Any = None) -> xr.DataArray:
        """Of a factor model: draws at the last date tracked, as in `FactorFit.covariance`."""
        return self._panel("covariance").covariances(self._data).among(series).covariance()

    def correlation(self, series: Any = None) -> xr.DataArray:
        """Of a factor model: draws with the dimensions of `covariance`."""
        return self._panel("correlation").covariances(self._data).among(series).correlation()

    def volatility(self) -> pd.DataFrame:
        """Of a factor model: each series' standard deviation at each new date, as known then.

        `["mean"]` and `["sd"]` are tables.
        """
        values = self._panel("volatility").volatility.reshape(len(self.history), -1)
        columns = pd.MultiIndex.from_product([["mean", "sd"], self._data.frame.columns])
        return pd.DataFrame(values, self.history.index, columns, copy=True)

    def _panel(self, method: str) -> FactorFilter:
        if not isinstance(self._filter, FactorFilter):
            raise InputError(
                f"{method}() needs a factor fit's track. One series' volatility is in history."
            )
        return self._filter

    def __repr__(self) -> str:
        table = self.history.to_string(float_format="{:.4g}".format, max_rows=20)
        kind = "approximate " * self.approximate
        return (
            f"The {kind}{self.model!r} posterior, carried through {len(self.history)} new "
            f"observations:\n{table}"
        )

    def _contents(self, losses: list[str]) -> Contents:
        index = self.history.index
        description: Json = {"kind": "track", "family": self._family.kind, "model": self.model}
        description["approximate"] = self.approximate
        description["history_index"] = encode_index(index, losses)
        # A coefficient's name may be any text, which a variable's may not.
        states = self.history.filter(regex=r"^coefficients")
        named = self.history.drop(columns=states.columns)
        columns = {f"history/{name}": Variable(("time",), x.values) for name, x in named.items()}
        if states.size:
            description["history_states"] = list(states.columns)
            columns["history_states"] = Variable(("time", "state"), states.to_numpy())
        own = Contents(description, columns, coordinates(time=index))
        data = self._family.layout.encode(self._data, losses)
        return merged(self._filter.contents(), _by_row(data), own)


def _by_row(data: Contents) -> Contents:
    """In a track's file, `time` is the history's. One series' data run over `row` already."""
    if "row" in data.variables["data/y"].dims:
        return data

    def renamed(dim: str) -> str:
        return "row" if dim == "time" else dim

    variables, labels = (
        {renamed(name): x._replace(dims=tuple(map(renamed, x.dims))) for name, x in part.items()}
        for part in (data.variables, data.coordinates)
    )
    return Contents(data.description, variables, labels)


def read_track(family: type[Family], description: Json, arrays: Arrays) -> Track:
    history = pd.DataFrame(group(arrays, "history"), decode_index(description["history_index"]))
    if names := description.get("history_states"):
        history[names] = arrays["history_states"]
    state = family.read_filter(description, arrays)
    return Track(family.read(description, arrays, {}), state, history)


def _given(family: Family, **extras: Any) -> dict[str, Any]:
    given = {name: x for name, x in extras.items() if x is not None}
    if given and not isinstance(family, SeriesFamily):
        raise InputError(f"{min(given)} was given, but only a fit from sv.fit takes it.")
    return given


def track(
    fit_or_track: BaseFit | Track,
    y_new: Any,
    X: Any = None,
    *,
    realized: Any = None,
    variance_X: Any = None,
    season: Any = None,
    seed: Any = 0,
) -> Track:
    """Carry a posterior through new observations, without refitting.

    Tracking in several calls gives what one call gives. The fit or track passed in is unchanged.

    Args:
        fit_or_track: A fit from `sv.fit`, `sv.fit_factor`, `sv.fit_tvp` or `sv.fit_ucsv`, or an
            earlier track.
        y_new: One value, or several; for a factor fit one row, or several, matched by label. NaN is
            a missing observation, which h passes through.
        X: Regressors or observed factors for the new values, if the fit had any.
        realized: Their realized variances, if it had those. The scores are of the returns alone.
        variance_X: Their covariates of the log variance, if it had any.
        season: Their labels, if the fit's were not read from its index.
        seed: An integer or a JAX key.

    Warns:
        InputWarning: The new values repeat, or jump as at a split.
        ConvergenceWarning: Few draws still carry weight, so a refit is due.
    """
    start, words = fit_or_track, seed_words(seed)
    if not isinstance(start, BaseFit | Track):
        raise InputError(f"{TRACKED}; got {type(start).__name__}.")
    before = family_of(start)
    extras = _given(before, realized=realized, variance_X=variance_X, season=season)
    family, first, steps = before.extended(y_new, X, **extras), len(before.data.labels), []
    state = start._filter if isinstance(start, Track) else before.filter(run_of(start), words)
    for row in range(first, len(family.data.labels)):
        state, step = state.step(family.data, row, words)
        steps.append(step._asdict() | state.states(family.data))
    history = pd.DataFrame(steps, family.data.labels[first:], dtype=float)
    problem = degeneracy(history["ess"], state.first_ess)
    if isinstance(state, FactorFilter):
        problem = problem or state.thin_series(family.data)
    warn_of(problem)
    if isinstance(start, Track):
        history = pd.concat([start.history, history])
    return Track(family, state, history)
