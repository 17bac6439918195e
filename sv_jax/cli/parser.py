"""The commands, their flags and their help."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any, NoReturn

import sv_jax
from sv_jax.cli import flags
from sv_jax.errors import InputError
from sv_jax.laws import MODELS

# Each command's purpose, and its examples.
COMMANDS = {
    "demo": ("fit real exchange rates, print the summary and draw it", ["demo --out demo"]),
    "fit": (
        "fit one column of a file, or many columns each on its own",
        [
            "fit prices.csv --column USD --prices --model svt --out usd",
            "fit yahoo.csv --prices --range --model svstl --steps 10 --out spy",
            "fit prices.csv --prices --steps 10 --checkpoint progress --out all",
        ],
    ),
    "factor": (
        "fit the covariances of many columns, with the factor model",
        [
            "factor prices.csv --prices --factors 2 --out panel",
            "factor prices.csv --prices --factors 2 --weights weights.csv --steps 10 --cumulative",
        ],
    ),
    "var": (
        "fit a vector autoregression (VAR) to the columns of a file",
        [
            "var macro.csv --lags 4 --steps 8 --out macro",
            "var fred-qd.csv --transform --column GDPC1 --column FEDFUNDS --lags 4 --model svo",
        ],
    ),
    "tvp": (
        "fit a regression whose coefficients drift, to one column or to each of many",
        [
            "tvp macro.csv --column CPI --inflation --mean ar1 --exogenous UNRATE --out phillips",
            "tvp shares.csv --prices --mean constant --exogenous market --out betas",
        ],
    ),
    "ucsv": (
        "fit a trend in noise, such as trend inflation, to one column or to each of many",
        [
            "ucsv macro.csv --column CPI --inflation --steps 8 --out trend",
            "ucsv countries.csv --inflation --model svo --checkpoint progress --out trends",
        ],
    ),
    "forecast": (
        "forecast from a saved fit: returns and their risk, or the series of any other model",
        [
            "forecast usd/fit.nc --steps 10 --level 0.99 --json",
            "forecast panel --weights weights.csv",
            "forecast macro --steps 8 --given rate-path.csv --out scenario",
        ],
    ),
    "rolling": (
        "backtest forecasts over a moving window",
        [
            "rolling prices.csv --column USD --prices --window 1000 --refit-every 50",
            "rolling prices.csv --prices --factors 2 --weights minimum-variance --window 500",
            "rolling macro.csv --lags 4 --window 120 --expanding --refit-every 8",
            "rolling macro.csv --family ucsv --column CPI --inflation --window 120 --expanding",
        ],
    ),
    "resume": ("add draws to a saved or interrupted fit", ["resume usd/fit.nc --draws 2000"]),
    "devices": (
        "check a GPU's draws against the CPU's, and time both",
        ["devices", "devices --case svtl --fits 1000", "devices --simulate 2 --case sv"],
    ),
    "cache": ("show or clear the compiled programs that are kept on disk", ["cache --clear"]),
}
STATUS = "exit status: 0 done, 2 an error in the input, 130 stopped by Ctrl-C"


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would break scripts whenever a flag is added.
        super().__init__(formatter_class=RawDescriptionHelpFormatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _examples(examples: list[str]) -> str:
    return "examples:\n" + "".join(f"  sv-jax {example}\n" for example in examples)


def make_parser() -> ArgumentParser:
    parser = _Parser(
        prog="sv-jax",
        description="Bayesian stochastic volatility. Each command has a --help of its own.",
        epilog=f"{_examples([examples[0] for _, examples in COMMANDS.values()])}\n{STATUS}",
    )
    parser.add_argument("--version", action="version", version=f"sv-jax {sv_jax.__version__}")
    commands = parser.add_subparsers(required=True, dest="command", metavar="COMMAND")

    def command(name: str, usage: str) -> ArgumentParser:
        purpose, examples = COMMANDS[name]
        return commands.add_parser(
            name,
            help=purpose,
            usage=f"%(prog)s {usage}[options]",
            description=f"{purpose[0].upper()}{purpose[1:]}.\n\n{_examples(examples)}",
            epilog=STATUS,
        )

    flags.output(command("demo", ""))
    _fit(command("fit", "FILE "))
    _factor(command("factor", "FILE --factors K "))
    _var(command("var", "FILE --lags P "))
    _drifting(command("tvp", "FILE "), regression=True)
    _drifting(command("ucsv", "FILE "), regression=False)
    _forecast(command("forecast", "SAVED "))
    _rolling(command("rolling", "FILE --window N "))
    _resume(command("resume", "SAVED (--draws N | --ess N) "))
    _devices(command("devices", ""))
    _cache(command("cache", ""))
    return parser


def _fit(parser: ArgumentParser) -> None:
    flags.data(parser)
    flags.model(parser)
    flags.variance(parser)
    flags.forecasting(parser, "none for one column, 1 for many")
    flags.sampling(parser)
    flags.checkpoint(parser)
    flags.output(parser)
    flags.reading(parser)
    parser.set_defaults(given=None)


def _factor(parser: ArgumentParser) -> None:
    flags.data(parser)
    add = flags.model(parser, factor=True)
    add("--factors", type=flags.whole(0), metavar="K", help="latent factors (default: 1)")
    add("--restrict", choices=("none", "upper", "auto"), help="loadings to fix at zero")
    flags.weights(flags.forecasting(parser, "none, or 1 with --weights"))
    flags.sampling(parser, sampler=False)
    flags.output(parser)
    flags.reading(parser)


def _var(parser: ArgumentParser) -> None:
    flags.data(parser, demean=False)
    add = flags.model(parser, factor=True, mean=False)
    add("--lags", required=True, type=flags.whole(1), metavar="P", help="such as 4 for quarters")
    add(
        "--factors",
        type=flags.whole(0),
        metavar="K",
        help="factors in the errors (default: triangular errors, in the columns' order)",
    )
    flags.var(add)
    flags.given(flags.forecasting(parser, "as far as --given, or none"))
    flags.sampling(parser, sampler=False)
    flags.output(parser)
    flags.reading(parser)


def _drifting(parser: ArgumentParser, *, regression: bool) -> None:
    flags.data(parser, demean=False, inflation=True)
    add = flags.model(parser, factor=True, mean=False)
    if regression:
        flags.means(add)
        flags.exogenous(add)
    flags.forecasting(parser, "none")
    flags.sampling(parser, sampler=False)
    flags.checkpoint(parser)
    flags.output(parser)
    flags.reading(parser)
    parser.set_defaults(family="tvp" if regression else "ucsv", demean=False, given=None)


def _rolling(parser: ArgumentParser) -> None:
    flags.data(parser, inflation=True)
    count = {"type": flags.whole(1), "metavar": "N"}
    add: Any = parser.add_argument_group("backtest").add_argument
    add("--window", required=True, help="observations in a window", **count)
    add("--expanding", action="store_true", help="keep every earlier observation")
    add("--refit-every", help="origins per refit, with tracking between (default: 1)", **count)
    add("--horizon", action="append", dest="horizons", help="may be repeated (default: 1)", **count)
    flags.level(add)
    add("--cumulative", action="store_true", help="judge the sum of the returns up to each horizon")
    flags.weights(add)
    add = flags.model(parser)
    add("--factors", type=flags.whole(0), metavar="K", help="use the factor model, on many columns")
    add("--family", type=str.lower, choices=("tvp", "ucsv"), help="use the model of that command")
    flags.variance(parser)
    add = parser.add_argument_group("a VAR, in whose errors --factors puts factors").add_argument
    add("--lags", type=flags.whole(1), metavar="P", help="use a VAR with so many lags")
    flags.var(add)
    flags.sampling(parser)
    flags.output(parser)
    flags.reading(parser)


def _saved(parser: ArgumentParser) -> None:
    parser.add_argument("saved", type=Path, metavar="SAVED", help="a saved fit, or its folder")


def _forecast(parser: ArgumentParser) -> None:
    _saved(parser)
    flags.weights(flags.forecasting(parser, "1, or as far as --given"))
    add = parser.add_argument_group("of a VAR, or of a fit with regressors").add_argument
    flags.given(add)
    add(
        "--future", metavar="FILE", help="the coming values of its regressors, covariates or season"
    )
    add("--season", metavar="NAME", help="the column of --future that has the season's labels")
    add("--transform", action="store_true", help="apply the codes of the --future file")
    flags.day_order(add)
    parser.add_argument("--seed", type=int, metavar="N", help="of the simulation (default: 0)")
    flags.output(parser, None)


def _resume(parser: ArgumentParser) -> None:
    _saved(parser)
    parser.add_argument("--draws", type=flags.whole(1), metavar="N", help="further draws per chain")
    flags.ess(parser.add_argument)
    flags.output(parser, None)


def _devices(parser: ArgumentParser) -> None:
    add: Any = parser.add_argument
    cases = *MODELS, "factor", "var", "tvp", "ucsv"
    usual = "may be repeated (default: sv, svtl and the other families)"
    add("--case", action="append", dest="cases", choices=cases, metavar="C", help=usual)
    wide = 'in a batch (default: the fewest for which engine="auto" takes a GPU)'
    add("--fits", type=flags.whole(2), metavar="N", help=wide)
    add("--length", type=flags.whole(50), default=1000, metavar="N", help="dates (default: 1000)")
    draws = "in each chain, after as much warm-up (default: 500)"
    add("--draws", type=flags.whole(50), default=500, metavar="N", help=draws)
    add("--simulate", type=flags.whole(1), metavar="N", help="use so many simulated devices")
    flags.store(add)


def _cache(parser: ArgumentParser) -> None:
    parser.add_argument("--clear", action="store_true", help="remove them")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="their folder, if not the usual")
