"""A user's `realized`, `variance_X` and `season`, checked: for a fit, and for the rows after it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sv_jax.data import realized as measures
from sv_jax.data import tables
from sv_jax.data.calendar import future_dates, session_times
from sv_jax.data.new_rows import as_rows, future_regressors, new_regressors
from sv_jax.errors import InputError, warn
from sv_jax.families.series.extras import Extras
from sv_jax.models.variance import coded, places_in_cycle
from sv_jax.shapes import NumPyArray

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
FEWEST_EACH = 3  # observations that a label should have, on average
RARE = 0.05  # of the usual label's observations
NARROWEST = 0.1  # a covariate's range, below which the default prior leaves it no effect


class Rows(NamedTuple):
    """How a companion is matched to the returns: the arguments of `tables.aligned`."""

    given: pd.Index
    used: pd.Series
    by_label: bool
    order: NumPyArray


def checked(rows: Rows, realized: Any, variance_X: Any, season: Any) -> Extras:
    extras, used = Extras(), rows.used.to_numpy()
    if realized is not None:
        extras = replace(extras, realized=measures.matched(realized, *rows))
    if variance_X is not None:
        table = tables.aligned(tables.indicators_as_numbers(variance_X), "variance_X", *rows)
        names = tables.regressor_names(table)
        for name, column in zip(names, table.to_numpy()[used].T, strict=True):
            if np.ptp(column) <= 1e-12 * np.abs(column).max():
                raise InputError(
                    f"variance_X (column {name!r}) is constant, so its effect is that of mu. "
                    "Drop it."
                )
        extras = replace(extras, covariates=table.to_numpy(), names=names)
    if season is not None:
        rule = season if isinstance(season, str) else None
        labels = _labels(season, rows) if rule is None else labels_by(rule, rows.used.index)
        codes, present = coded(labels.codes, used)
        known = labels.categories[present]
        _check_season(codes[used], known, rule, rows.used.index[used])
        extras = replace(extras, codes=codes, labels=known, rule=rule)
    return extras


def warn_if_narrow(extras: Extras) -> None:
    """For the default prior, which is in the covariates' own units."""
    if extras.covariates is None:
        return
    spans = np.nanmax(extras.covariates, 0) - np.nanmin(extras.covariates, 0)
    if spans.min() < NARROWEST:
        warn(
            f"variance_X (column {extras.names[spans.argmin()]!r}) spans only {spans.min():.2g}, "
            "so the default prior for gamma, Normal(0, 1), leaves it almost no effect. Rescale it, "
            "or give a prior for gamma."
        )


def labels_by(rule: str, index: pd.Index) -> pd.Categorical:
    places, codes = np.unique(places_in_cycle(rule, index), return_inverse=True)
    if rule == "weekday":
        return pd.Categorical.from_codes(codes, [WEEKDAYS[x] for x in places])
    clocks = (f"{x // 3600:02}:{x // 60 % 60:02}:{x % 60:02}" for x in places)
    return pd.Categorical.from_codes(codes, [x.removesuffix(":00") for x in clocks])


def _labels(season: Any, rows: Rows) -> pd.Categorical:
    """Matched to the returns by way of their codes."""
    frame = tables.as_labelled(season, "season")
    if frame.shape[1] != 1:
        raise InputError(f"season must have one label for each row, not {frame.shape[1]} columns.")
    labels = pd.Categorical(frame.iloc[:, 0])
    codes = pd.Series(np.where(labels.codes < 0, np.nan, labels.codes), frame.index)
    codes = tables.aligned(codes if tables.is_labelled(season) else codes.values, "season", *rows)
    return pd.Categorical.from_codes(codes.iloc[:, 0].fillna(-1).astype(int), labels.categories)


def _check_season(codes: NumPyArray, labels: pd.Index, rule: str | None, index: pd.Index) -> None:
    what = "season" if rule is None else f"season={rule!r}"
    if len(labels) < 2:
        raise InputError(f"{what} gives every row the label {labels[0]!r}. Leave it out.")
    if len(codes) < FEWEST_EACH * len(labels):
        raise InputError(
            f"{what} has {len(labels)} labels for {len(codes)} observations, which is too few to "
            "tell their effects. Use coarser labels, or a longer series."
        )
    counts = np.bincount(codes)
    if len(rare := labels[counts < RARE * np.median(counts)]) and counts.min() < FEWEST_EACH:
        warn(
            f"{what} has the rare labels {rare[:5].tolist()}. Their effects come mostly from the "
            "prior, and blur the others, since all sum to zero. Check those rows."
        )
    if rule == "time":
        times = tables.local_times(index)
        opening = pd.Series(times - times.normalize()).groupby(times.normalize()).min()
        usual = opening[opening == opening.shift(1)].value_counts().index[:2]
        if len(usual) == 2 and abs(usual[0] - usual[1]) == pd.Timedelta(hours=1):
            warn(
                "The day starts an hour later in part of the series, as when a market's times are "
                "in UTC across a change of clocks. That blurs season='time'. Convert the index to "
                "the market's zone with tz_convert."
            )


def _refuse_unknown(extras: Extras, **given: Any) -> None:
    if unknown := [x for x in given if given[x] is not None and x not in extras.keywords]:
        raise InputError(f"{unknown[0]} was given, but the fit was made without it. Leave it out.")


def _later_codes(extras: Extras, season: Any, rows: Rows) -> NumPyArray | None:
    if extras.codes is None:
        return None
    if season is None or (isinstance(season, str) and season == extras.rule):
        if extras.rule is None:
            raise InputError("The fit's season has labels, so season must give the new rows' own.")
        labels = labels_by(extras.rule, rows.used.index)
    else:
        labels = _labels(as_rows(season), rows)
    codes = extras.labels.get_indexer(np.asarray(labels, object)).astype(np.int32)
    if len(unknown := np.flatnonzero((codes < 0) & rows.used.to_numpy())):
        raise InputError(
            f"The season's label {labels[unknown[0]]!r}, at "
            f"{tables.describe_row(rows.used.index[unknown[0]])}, is not among the fit's: "
            f"{extras.labels[:10].tolist()}{' and more' * (len(extras.labels) > 10)}."
        )
    return codes


def next_dates(extras: Extras, index: pd.Index, steps: int, dates: Any = None) -> pd.Index | None:
    """With a season that is read from the index, intraday times go on into the next session."""
    found = future_dates(index, steps, dates)
    if extras.rule is None or dates is not None:
        return found
    return found if (times := session_times(index, steps)) is None else times


def of_new_rows(extras: Extras, rows: Rows, realized: Any, variance_X: Any, season: Any) -> Extras:
    """For tracking. The index of `rows.used` has the labels that the new rows will get."""
    _refuse_unknown(extras, realized=realized, variance_X=variance_X, season=season)
    new = replace(extras, codes=_later_codes(extras, season, rows))
    if extras.names:
        matching = rows.given, rows.used, rows.by_label, "variance_X"
        new = replace(new, covariates=new_regressors(variance_X, extras.names, *matching))
    if extras.realized is None:
        return new
    if realized is None:
        warn(
            "The fit has realized variances, but none was given for the new values, so they have "
            "the return alone. Give realized=, with NaN where there is none."
        )
        realized = np.full(len(rows.given), np.nan)
    new = replace(new, realized=measures.matched(as_rows(realized), *rows))
    measures.check_new_size(new.realized, extras.realized)
    return new


def of_future(
    extras: Extras, index: pd.Index, steps: int, dates: Any, variance_X: Any, season: Any
) -> tuple[Extras, pd.Index | None]:
    """For a forecast, with its dates."""
    _refuse_unknown(extras, variance_X=variance_X, season=season)
    table = future_regressors(variance_X, extras.names, index, steps, "variance_X")
    if dates is None and tables.is_dated(table.index):
        dates = table.index
    dates = next_dates(extras, index, steps, dates)
    if dates is None and extras.rule is not None and season is None:
        raise InputError(
            f"season={extras.rule!r} needs the steps' dates, which the data's calendar does not "
            "tell. Give dates=."
        )
    own = pd.RangeIndex(steps) if dates is None else dates
    by_label = tables.is_dated(own) and tables.is_labelled(season) and tables.is_dated(season.index)
    codes = _later_codes(
        extras, season, Rows(own, pd.Series(True, own), by_label, np.arange(steps))
    )
    covariates = table.to_numpy() if extras.names else None
    return replace(extras, realized=None, covariates=covariates, codes=codes), dates
