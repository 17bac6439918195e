"""Flags that several commands share. One that is not given leaves the library's default."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path

from sv_jax.laws import MODELS, WITHOUT_LEVERAGE

OUT = Path("sv-jax-out")
LEVELS = (0.95, 0.99)
PRIORS = ("minnesota", "horseshoe", "normal-gamma", "normal")
OF_A_VAR = ("exogenous", "prior", "first_lag", "random_walk", "constant_variances")
OF_ONE_SERIES = ("realized", "realized_scale", "range", "range_method", "variance_x", "season")
SEASONS = ("weekday", "time")


def whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not re.fullmatch(r"\d{1,18}", text) or int(text) < least:
            raise ArgumentTypeError(f"must be a whole number of at least {least}; got {text!r}")
        return int(text)

    return convert


def _level(text: str) -> float:
    if not re.fullmatch(r"0?\.\d{1,9}", text) or not float(text):
        raise ArgumentTypeError(f"must lie between 0 and 1, such as 0.99; got {text!r}")
    return float(text)


def _factor(text: str) -> float:
    if not re.fullmatch(r"(\d{1,12}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text) or not float(text):
        raise ArgumentTypeError(f"must be a number above zero, such as 10000; got {text!r}")
    return float(text)


def _span(text: str) -> tuple[int | None, ...]:
    if not re.fullmatch(r"\d*:\d*", text):
        raise ArgumentTypeError(f"must be like 5:1200 or 5: ; got {text!r}")
    return tuple(int(end) if end else None for end in text.split(":"))


def _lines(text: str) -> list[int]:
    return [whole(1)(part.strip()) for part in text.split(",")]


def _first_lag(text: str) -> list[float]:
    if not all(re.fullmatch(r" *-?(\d{1,9}|\d?\.\d+) *", part) for part in text.split(",")):
        raise ArgumentTypeError(f"must be a number such as 1, or a list like 0,0,1; got {text!r}")
    return [float(part) for part in text.split(",")]


def _paths(text: str) -> int | str:
    return text if text == "all" else whole(0)(text)


def data(parser: ArgumentParser, *, demean: bool = True, inflation: bool = False) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, text, Excel or Parquet; - for stdin")
    add = parser.add_argument_group("data").add_argument
    add(
        "--column",
        action="append",
        dest="columns",
        metavar="NAME",
        help="a column to use, in any letter case; repeat it for several (default: all)",
    )
    add("--prices", action="store_true", help="the file holds prices: use log returns in percent")
    add("--transform", action="store_true", help="apply the codes of a FRED-MD or FRED-QD file")
    if inflation:
        add(
            "--inflation",
            action="store_true",
            help="the fitted columns are price indices: use their log changes, in percent a year",
        )
    if demean:
        add("--demean", action="store_true", help="with --prices, subtract the returns' mean")
    add(
        "--gaps",
        choices=("span", "missing"),
        help="with --prices, whether the return after a row with no price runs from the last "
        "price, or is missing (default: span)",
    )
    add("--start", metavar="DATE", help="the first date to use, such as 2020 or 2020-03-16")
    add("--end", metavar="DATE", help="the last date to use")


def day_order(add: Callable[..., object]) -> None:
    add("--dayfirst", action="store_const", const=True, help="01/02/2024 is 1 February")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is 2 January")


def reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file (each is inferred if not given)").add_argument
    day_order(add)
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--no-dates", action="store_const", const=False, dest="date_column", help="ignore dates")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y, excel or unix-ms")
    add("--separator", metavar="CHAR", help="such as ';', tab or space")
    add("--decimal", choices=(".", ","), metavar="CHAR", help="'.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--header", type=_lines, metavar="LINE", help="the line of the names, or lines: 1,2")
    add("--no-header", action="store_const", const=False, dest="header", help="there are no names")
    add("--lines", type=_span, metavar="FIRST:LAST", help="read only these lines")
    add("--missing", action="append", metavar="TEXT", help="a further mark for a missing value")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")


def model(
    parser: ArgumentParser, *, factor: bool = False, mean: bool = True
) -> Callable[..., object]:
    """Add the model's flags, and give the means to add more to their group."""
    add = parser.add_argument_group("model").add_argument
    models = WITHOUT_LEVERAGE if factor else MODELS
    titles = "; ".join(f"{name} is {parts.title}" for name, parts in models.items() if name != "sv")
    add("--model", type=str.lower, choices=models, help=f"{titles} (default: sv)")
    if mean:
        means(add, lags=not factor)
    return add


def means(add: Callable[..., object], *, lags: bool = True) -> None:
    choices = "zero, constant" + ", ar1, ar2, ..." * lags
    add("--mean", type=str.lower, metavar="M", help=f"{choices} (default: zero)")


def exogenous(add: Callable[..., object]) -> None:
    add(
        "--exogenous",
        action="append",
        metavar="NAME",
        help="a column to use as a regressor; may be repeated",
    )


def variance(parser: ArgumentParser) -> None:
    """The flags of `OF_ONE_SERIES`."""
    add = parser.add_argument_group("more about the variance").add_argument
    add(
        "--realized",
        action="append",
        metavar="NAME",
        help="a column of realized variances, not standard deviations; one for each fitted column",
    )
    add(
        "--realized-scale",
        type=_factor,
        metavar="FACTOR",
        help="multiply them by this, to get the returns' units squared (default: 1, or with "
        "--prices 10000 if they are of plain returns)",
    )
    add("--range", action="store_true", help="measure the variance by the file's highs and lows")
    add(
        "--range-method",
        type=str.lower,
        choices=("parkinson", "garman-klass"),
        help="the second needs the open too (default: parkinson)",
    )
    add(
        "--variance-x",
        action="append",
        metavar="NAME",
        help="a column that shifts its own row's log variance; may be repeated",
    )
    add("--season", metavar="S", help="weekday, time (of day), or a column of whole numbers")


def var(add: Callable[..., object]) -> None:
    """The flags of `OF_A_VAR`."""
    exogenous(add)
    add("--prior", type=str.lower, choices=PRIORS, help="of the lags (default: minnesota)")
    add(
        "--first-lag",
        type=_first_lag,
        metavar="MEAN",
        help="prior mean of each series' own first lag: 1 for levels, or one for each series, "
        "as in 0,0,1 (default: 0)",
    )
    switch = {"action": "store_const", "const": True}
    add("--random-walk", help="log variances follow random walks", **switch)
    add("--constant-variances", help="no stochastic volatility, for comparison", **switch)


def ess(add: Callable[..., object]) -> None:
    add(
        "--ess",
        type=whole(1),
        metavar="N",
        help="stop at this effective sample size, such as 400; --draws is then the most",
    )


def sampling(parser: ArgumentParser, *, sampler: bool = True) -> None:
    add = parser.add_argument_group("sampling (the defaults suit most data)").add_argument
    add("--draws", type=whole(1), metavar="N", help="draws kept per chain")
    ess(add)
    add("--warmup", type=whole(0), metavar="N", help="sweeps discarded first")
    add("--chains", type=whole(1), metavar="N", help="independent chains")
    add("--thin", type=whole(1), metavar="N", help="sweeps per kept draw")
    add("--keep-paths", type=_paths, metavar="N", help="whole paths kept per chain, or all")
    add("--seed", type=int, metavar="N", help="the same seed gives the same draws (default: 0)")
    if sampler:
        add("--sampler", choices=("auto", "asis", "nuts"), help="all are exact (default: auto)")


def level(add: Callable[..., object]) -> None:
    add(
        "--level",
        action="append",
        dest="levels",
        type=_level,
        metavar="P",
        help="of the value at risk, or else a quantile; may be repeated (default: 0.95 and 0.99)",
    )


def forecasting(parser: ArgumentParser, steps: str) -> Callable[..., object]:
    add = parser.add_argument_group("forecast").add_argument
    add("--steps", type=whole(1), metavar="N", help=f"steps ahead (default: {steps})")
    level(add)
    add("--cumulative", action="store_true", help="of the sum up to each step")
    return add


def given(add: Callable[..., object]) -> None:
    add("--given", metavar="FILE", help="condition on these coming values of some series")


def weights(add: Callable[..., object]) -> None:
    add(
        "--weights",
        metavar="FILE",
        help="the factor model's portfolio: a file of names and weights, or of weights by date; "
        "or minimum-variance, or minimum-variance-long-only",
    )


def checkpoint(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--checkpoint",
        type=Path,
        metavar="DIR",
        help="for many columns: keep finished ones here, and skip them when run again",
    )


def output(parser: ArgumentParser, default: Path | None = OUT) -> None:
    add = parser.add_argument_group("output").add_argument
    where = default or "that of SAVED"
    add("--out", type=Path, default=default, metavar="DIR", help=f"the folder (default: {where})")
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--no-plots", action="store_false", dest="plots", help="draw no figures")
    add("--quiet", action="store_true", help="show no progress, only warnings and errors")
    store(add)


def store(add: Callable[..., object]) -> None:
    add("--cache", type=Path, metavar="DIR", help="where to keep compiled programs")
    add("--no-cache", action="store_false", dest="caching", help="keep none")
