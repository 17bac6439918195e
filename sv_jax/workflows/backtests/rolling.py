"""`sv.rolling`: out-of-sample forecasts from a window that moves through the data."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.arguments import probabilities, whole_number
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError
from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.factor.holdings import holdings_of
from sv_jax.families.registry import family_for
from sv_jax.results.diagnostics import quantile_labels, warn_of
from sv_jax.sampling import executors
from sv_jax.sampling.hardware import hardware_of
from sv_jax.workflows.backtests.refits import Refit, Refits, block_length, run_refits
from sv_jax.workflows.backtests.result import Backtest


def rolling(
    y: Any,
    model: str = "sv",
    *,
    window: int,
    family: str | None = None,
    expanding: bool = False,
    horizons: int | Sequence[int] = (1,),
    cumulative: bool = False,
    weights: Any = None,
    refit_every: int = 1,
    demean: bool = False,
    quantiles: Sequence[float] = (0.01, 0.05, 0.5, 0.95),
    keep_fits: bool = False,
    executor: Any = None,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    chains: int = 2,
    thin: int = 1,
    keep_paths: int | str | None = 0,
    init: Any = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
    **options: Any,
) -> Backtest:
    """Fit, forecast and score at every origin, using only the data up to it.

    The keywords from `draws` on are those of `sv.fit`, and apply to each refit.

    Args:
        y: One series; or, with `factors=` or `lags=`, a column for each of several.
        model: The model's name.
        window: The observations in a window. The first origin is the last of the first window.
            The rows that serve only as lags are among them.
        family: "tvp" for `sv.fit_tvp`'s model, or "ucsv" for `sv.fit_ucsv`'s. By default the
            options tell the family.
        expanding: Keep every earlier observation, in place of moving the window.
        horizons: The steps ahead to forecast.
        cumulative: Score the sum of the next h values, for each horizon h. Those windows do not
            overlap, so h is forecast at every h-th origin. One with a missing value is not scored.
            It is for `sv.fit`'s models, and for the factor model with `weights`.
        weights: The factor model's portfolio: a Series, a dict or an array, as for
            `FactorForecast.portfolio`; a frame of them by date, whose row holds for the returns
            after its own date, until the next row's; "minimum-variance"; or
            "minimum-variance-long-only". By default, equal weights on the series seen at a target.
        refit_every: Origins per refit. Between refits the posterior is tracked.
        demean: Subtract each window's own mean before its fit, and add it back to the forecasts.
        quantiles: The predictive quantiles to tabulate. The shortfall can be tested at those up
            to the median, and always at 1%, 2.5% and 5%.
        keep_fits: Keep each window's whole fit, and not just its summary.
        executor: A `concurrent.futures.Executor` or a Dask client. By default, threads.
        options: The model's keywords: `mean`, `X`, `realized`, `variance_X`, `season`, `priors` and
            `sampler` as in `sv.fit`; `factors` and the rest as in `sv.fit_factor`; or `lags` and
            the rest as in `sv.fit_var`; or those of the `family`. Future rows of `X`, `variance_X`
            and `season` count as known. A realized variance is known only with its own date's
            value, and is not scored.

    Returns:
        The scores. Log densities of several series are joint. The quantiles are the portfolio's
        for the factor model, and the first series' for a VAR.

    Warns:
        ConvergenceWarning: Once, if refits did not converge or tracking degenerated.
    """
    window = whole_number("window", window, 1)
    refit_every = whole_number("refit_every", refit_every, 1)
    steps = tuple(
        sorted({whole_number("A horizon", step, 1) for step in np.atleast_1d(horizons).tolist()})
    )
    levels = probabilities("quantiles", quantiles)
    executors.check_executor(executor)
    kind: Any = family_for(family, options)
    if unknown := set(options) - set(valid := list(inspect.signature(kind.prepare).parameters)[2:]):
        raise InputError(
            f"rolling has no option {min(unknown)!r} for this model. Choose from "
            f"{', '.join(valid)}."
        )
    if weights is not None and kind is not FactorFamily:
        raise InputError(
            f"weights= is for the factor model, not for the {kind.name!r} family. Give a column "
            "for each series, with factors= and without lags=."
        )
    if cumulative and kind is FactorFamily and weights is None:
        raise InputError(
            "With the factor model, cumulative=True needs weights=, to say what is held."
        )
    if cumulative and not kind.has_sums() and weights is None:
        raise InputError(
            f"cumulative=True is for the models of sv.fit and for portfolios, not for the "
            f"{kind.name!r} family. Leave it out to score each horizon's own value."
        )
    prepared = kind.prepare(y, model, **options)
    length = len(labels := prepared.data.labels)
    if not steps or window + steps[0] > length:
        raise InputError(
            f"window={window} and horizons={steps} leave nothing to forecast in {length} "
            "observations. Use a shorter window."
        )
    run = draws, warmup, chains, thin, keep_paths, seed, engine, precision
    refits, hardware = range(window, length - steps[0] + 1, refit_every), hardware_of(executor)
    lanes = math.ceil(len(refits) / block_length(prepared, "accelerator"))
    width = lanes * replace(prepared, data=prepared.data.cut(slice(window))).width
    settings = prepared.settings(*run, ess=ess, width=width, hardware=hardware)
    plan = refits, refit_every, window, expanding, demean, steps, bool(cumulative), levels
    whole = Refits(prepared, *plan, settings, init, keep_fits)
    whole = replace(whole, refits=[first for first in refits if whole.origins(first)])
    if kind is FactorFamily:
        origins = [known for first in whole.refits for known in whole.origins(first)]
        whole = replace(whole, holdings=holdings_of(weights, prepared.data, origins))
    for known in whole.refits:
        what = f"the window that ends at {describe_row(labels[known - 1])}"
        prepared.data.cut(whole.rows(known)).check(what)
    done = run_refits(whole, executor, hardware, progress)
    if len(done) < len(whole.refits):
        warn_of(f"Interrupted after {len(done)} of {len(whole.refits)} refits. They are kept.")
    return _backtest(done, whole)


def _backtest(done: list[Refit], whole: Refits) -> Backtest:
    columns = ["origin", "target", "horizon", "observed", "log_density", "pit"]
    columns += quantile_labels(whole.levels)
    rows = pd.DataFrame([row for refit in done for row in refit.rows])
    table, tails, data = rows[columns], rows.drop(columns=columns), whole.family.data
    labels = data.labels
    from_end = table["target"].to_numpy() - len(labels)
    scored = data.observed[from_end] if data.observed.ndim > 1 else None
    weights = None
    if "weights" in tails:
        held = tails.pop("weights")[first := ~table["origin"].duplicated()]
        index = labels[table["origin"][first]].rename("origin")
        weights = pd.DataFrame(np.stack(held.to_list()), index, data.frame.columns)
    table = table.assign(origin=labels[table["origin"]], target=labels[table["target"]])
    origins = labels[np.array(whole.refits[: len(done)]) - 1]
    parameters = pd.concat(
        [refit.summary for refit in done], keys=origins, names=["origin", "parameter"]
    )
    by_origin = dict(zip(origins, done, strict=True))
    fits = {origin: refit.fit for origin, refit in by_origin.items() if refit.fit is not None}
    if faulty := [(origin, x.problem) for origin, x in by_origin.items() if x.problem]:
        warn_of(
            f"{len(faulty)} of {len(done)} windows are in doubt. At {describe_row(faulty[0][0])}: "
            f"{faulty[0][1]}"
        )
    return Backtest(
        table, parameters, fits, scored, tails=tails, cumulative=whole.cumulative, weights=weights
    )
