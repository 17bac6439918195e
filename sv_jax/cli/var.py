"""From the flags to the series, regressors and priors of a VAR."""

from argparse import Namespace
from typing import Any

import numpyro.distributions as dist
import pandas as pd

import sv_jax as sv
from sv_jax.cli import inputs
from sv_jax.cli.console import Console
from sv_jax.cli.flags import OF_A_VAR, OF_ONE_SERIES
from sv_jax.cli.inputs import passed
from sv_jax.data.files.report import counted, listed
from sv_jax.errors import InputError


def refuse(arguments: Namespace, names: tuple[str, ...], why: str) -> None:
    for name, value in passed(arguments, *names).items():
        if value is not False:
            raise InputError(f"--{name.replace('_', '-')} {why}.")


def check(arguments: Namespace) -> None:
    """Flags that a VAR, or a backtest's other family, needs or has no use for."""
    models = [*passed(arguments, "family", "lags", "factors")]
    if models != ["factors"]:
        refuse(arguments, ("weights",), "is for the factor model: --factors, and no other model")
    elif arguments.weights is None:
        refuse(arguments, ("cumulative",), "needs --weights with --factors, to say what is held")
    for other in models:
        summed = arguments.command == "rolling" and other != "factors"
        alone = (*OF_ONE_SERIES, *["cumulative"] * summed)
        refuse(arguments, alone, f"is for the model of one series, and not for --{other}")
    if family := getattr(arguments, "family", None):
        foreign = {"lags", "factors", "sampler", *OF_A_VAR}
        foreign = foreign - {"exogenous"} if family == "tvp" else foreign | {"mean"}
        refuse(arguments, tuple(sorted(foreign)), f"is not for --family {family}")
    elif arguments.lags is None:
        refuse(arguments, OF_A_VAR, "is for a VAR. Give --lags too")
    else:
        refuse(arguments, ("mean", "sampler"), "is not for a VAR, so leave it or --lags out")
    if arguments.constant_variances:
        refuse(arguments, ("random_walk",), "and --constant-variances exclude each other")


def series(source: inputs.Source, arguments: Namespace, console: Console) -> pd.DataFrame:
    """Up to the last row that has a value. Later ones may hold regressors."""
    values = inputs.returns(source.frame, arguments, console, demean=False)
    if (last := values.last_valid_index()) is None:
        raise InputError(f"There is no value to fit in {listed([*values])}.")
    return values.loc[:last]


def options(source: inputs.Source, arguments: Namespace) -> dict[str, Any]:
    """The keywords of `fit_var`."""
    choices = {
        "minnesota": sv.Minnesota,
        "horseshoe": sv.Horseshoe,
        "normal-gamma": sv.NormalGamma,
        "normal": dist.Normal,
    }
    priors = {"coefficients": choices[arguments.prior]()} if arguments.prior else {}
    if means := arguments.first_lag:
        if len(means) not in (1, source.frame.shape[1]):
            raise InputError(
                f"--first-lag has {counted(len(means), 'number')}. Give one, or one for each of "
                f"the {source.frame.shape[1]} series: {listed([*source.frame])}."
            )
        priors["first_lag"] = means if len(means) > 1 else means[0]
    if arguments.random_walk:
        priors |= {"phi": 1.0, "initial_variance": 1.0}
    found = passed(arguments, "lags", "factors", "constant_variances")
    found |= {} if source.regressors is None else {"X": source.regressors}
    return found | {"priors": sv.VARPriors(**priors)}
