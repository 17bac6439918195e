"""From the flags to what else is known of a series' variance: measures, covariates, a season."""

import re
from argparse import Namespace
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sv_jax as sv
from sv_jax.cli.console import Console
from sv_jax.cli.flags import SEASONS
from sv_jax.data.files.report import counted, listed, quoted
from sv_jax.data.measures.bars import closes, find_bars, owners
from sv_jax.errors import InputError

PERCENT = 100**2
LEAST, MOST = 0.05, 5  # a measure's size over the squared returns', if their units agree

# Gives the file's columns of these names, or all of them.
Read = Callable[[list[str] | None], pd.DataFrame]


class Variance(NamedTuple):
    """At all of a file's dates. `realized` has a column for each series, under the series' name."""

    realized: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None
    season: str | pd.Series | None = None

    def keywords(self, returns: Any, arguments: Namespace, console: Console) -> dict[str, Any]:
        """Those of `sv.fit` for a Series of returns, or of `sv.fit_many` for a dict of them."""
        found = {"variance_X": self.covariates, "season": self.season}
        if self.realized is not None:
            many = isinstance(returns, dict)
            scaled = {
                name: _scaled(self.realized[name].reindex(y.index), y, arguments)
                for name, y in (returns if many else {returns.name: returns}).items()
            }
            changed = [name for name, (_, scale) in scaled.items() if scale != 1]
            if changed and arguments.realized and not arguments.realized_scale:
                console.note(
                    f"The realized variance of {listed(changed)} is of plain returns, so it is "
                    f"multiplied by {PERCENT:,} for those in percent."
                )
            each = {name: measure for name, (measure, _) in scaled.items()}
            found["realized"] = each if many else each[returns.name]
        return {name: value for name, value in found.items() if value is not None}


def _scaled(measure: pd.Series, y: pd.Series, arguments: Namespace) -> tuple[pd.Series, float]:
    """In the returns' units. Percent or not is never in doubt, as the two are so far apart."""
    scale = arguments.realized_scale or (PERCENT if arguments.range and arguments.prices else 1)
    both = (measure > 0) & y.notna()
    if arguments.range != arguments.prices and not arguments.realized_scale and both.any():
        # Compared as standard deviations, which one wild day moves less.
        size = np.pi / 2 * y[both].abs().mean() ** 2
        if LEAST * size < PERCENT * np.sqrt(measure[both]).mean() ** 2 < MOST * size:
            scale = PERCENT
    return measure * scale, scale


def wanted(arguments: Namespace) -> bool:
    """Whether any of these flags was given. Those that cannot go together are refused."""
    if "realized" not in arguments:
        return False
    if arguments.range and arguments.realized:
        raise InputError("--range and --realized each give the measured variance. Choose one.")
    if arguments.range_method and not arguments.range:
        raise InputError("--range-method goes with --range.")
    if arguments.realized_scale and not arguments.realized:
        raise InputError("--realized-scale goes with --realized.")
    if arguments.transform and (arguments.range or arguments.realized):
        raise InputError("--transform would change the measured variance too. Use --prices.")
    if arguments.range and not (arguments.prices or arguments.columns):
        raise InputError(
            "--range needs --prices, to fit the returns of the close; or a --column of returns."
        )
    return bool(arguments.range or arguments.realized or arguments.variance_x or arguments.season)


def split(
    frame: pd.DataFrame, read: Read, arguments: Namespace, console: Console
) -> tuple[pd.DataFrame, Variance]:
    """The columns to fit, and what the flags take from the rest."""
    realized = covariates = None
    season = arguments.season
    if arguments.realized:
        realized = read(arguments.realized)
        frame = without(frame, realized, "--realized", arguments)
    if arguments.variance_x:
        covariates = read(arguments.variance_x)
        frame = without(frame, covariates, "--variance-x", arguments)
    if season and season.lower() in SEASONS:
        season = season.lower()
    elif season:
        try:
            codes = read([season])
        except InputError as error:
            raise InputError(
                f"--season takes {' or '.join(SEASONS)}, or a column of whole numbers. {error}"
            ) from error
        frame, season = without(frame, codes, "--season", arguments), labels(codes)
    if arguments.range:
        frame, realized = _ranges(frame, read(None), arguments, console)
    elif realized is not None:
        realized = _paired(realized, frame.columns, console)
    return frame, Variance(realized, covariates, season)


def without(
    frame: pd.DataFrame, other: pd.DataFrame, flag: str, arguments: Namespace
) -> pd.DataFrame:
    """The columns to fit, less those that a flag has another use for."""
    both = frame.columns.intersection(other.columns)
    if len(both) == frame.shape[1] or (arguments.columns and len(both)):
        raise InputError(
            f"{listed([*both])} cannot be both fitted and {flag}. Choose other columns."
        )
    return frame.drop(columns=both)


def labels(codes: pd.DataFrame) -> pd.Series:
    """A column of whole numbers, as a season's labels."""
    known = codes.iloc[:, 0].dropna()
    if codes.shape[1] > 1 or (known % 1 != 0).any() or (known.abs() > 2**53).any():
        raise InputError(
            f"A season must be one column of whole numbers, and {listed([*codes])} is not. For a "
            "quantity, use --variance-x."
        )
    return known.astype("int64").astype(object).reindex(codes.index)


def _paired(realized: pd.DataFrame, series: pd.Index, console: Console) -> pd.DataFrame:
    """By the words that tell the series apart, if the measures have the same; or else in order."""
    if realized.shape[1] != len(series):
        raise InputError(
            f"--realized names {counted(realized.shape[1], 'column')}, for the {len(series)} "
            f"series {listed([*series])}. Give one for each, or choose the series with --column."
        )
    if len(series) > 1:
        mine, theirs = _distinctive(series), _distinctive(realized.columns)
        if set(mine) == set(theirs) and len(set(mine)) == len(mine):
            realized = realized.iloc[:, [theirs.index(words) for words in mine]]
        pairs = [f"{y}: {x}" for y, x in zip(series, realized.columns, strict=True)]
        console.note(f"The realized variances are {listed(pairs)}.")
    return realized.set_axis(series, axis=1)


def _distinctive(names: pd.Index) -> list[frozenset[str]]:
    words = [frozenset(re.findall(r"[^\W_]+", str(name).lower())) for name in names]
    return [own - frozenset.intersection(*words) for own in words]


def _ranges(
    frame: pd.DataFrame, whole: pd.DataFrame, arguments: Namespace, console: Console
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns to fit, which by default are the closes, and the variance of each one's range."""
    if not (bars := find_bars(whole.columns)):
        raise InputError(
            f"--range needs a high and a low, and finds none among {listed([*whole], 30)}. Name "
            "them High and Low."
        )
    if arguments.columns:
        chosen = {name: _owner(name, [*bars], frame.shape[1]) for name in frame.columns}
    else:
        found = closes(frame.columns)
        if absent := [bar["high"] for owner, bar in bars.items() if owner not in found]:
            raise InputError(
                f"No close goes with {listed(absent)}. Choose the prices to fit with --column."
            )
        chosen = {found[owner]: owner for owner in bars}
    spans = [f"{y}: {bars[x]['low']} to {bars[x]['high']}" for y, x in chosen.items()]
    console.note(f"The ranges are {listed(spans)}.")
    # A fault at a date that is not fitted is no obstacle.
    used = dict.fromkeys(name for owner in chosen.values() for name in bars[owner].values())
    method = {"method": arguments.range_method} if arguments.range_method else {}
    variances = sv.range_variance(whole.loc[frame.index, [*used]], **method)
    single = isinstance(variances, pd.Series)
    realized = {name: variances if single else variances[x] for name, x in chosen.items()}
    return frame[[*chosen]], pd.DataFrame(realized)


def _owner(column: Hashable, known: list[Hashable], fitted: int) -> Hashable:
    """Whose high and low go with a column that the user chose."""
    names = owners(column)
    if found := [name for name in (column, *names) if name in known]:
        return found[0]
    if len(known) == fitted == 1 and not names:
        return known[0]
    raise InputError(
        f"No high and low go with {quoted(str(column))}. Name them after it, as in 'SPY Close', "
        "'SPY High' and 'SPY Low', or choose another --column."
    )
