"""`sv.track`: a particle filter whose particles are the posterior draws.

Each draw keeps its parameters, and its h moves on. Parameters never move, so as draws die out in
resampling the filter forgets the posterior's spread, and a refit is due.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.calendar import future_dates
from sv_jax.data.doubts.jumps import JUMPS_IN_ANY_UNIT
from sv_jax.data.doubts.repeats import REPEATS
from sv_jax.data.new_rows import later_rows, new_regressors
from sv_jax.data.observations import Observations
from sv_jax.data.seeds import Seed, Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.fit import Fit
from sv_jax.results.mixture import Mixture
from sv_jax.results.particles import completed, repeats
from sv_jax.results.track import HISTORY, Track, Weights
from sv_jax.shapes import NumPyArray

FEWEST_DRAWS = 100  # or a tenth of those that the fit had, if that is fewer


def track(fit_or_track: Fit | Track, y_new: Any, X: Any = None, *, seed: Any = 0) -> Track:
    """Carry a posterior through new observations, without refitting.

    Tracking in several calls gives what one call gives. The fit or track passed in is unchanged.

    Args:
        fit_or_track: A fit of one series, or an earlier track.
        y_new: One value, or several. NaN is a missing observation, which h passes through.
        X: Regressors for the new values, if the fit had any.
        seed: An integer or a JAX key.

    Warns:
        InputWarning: The new values repeat, or jump as at a split.
        ConvergenceWarning: Few draws still carry weight, so a refit is due.
    """
    if not isinstance(start := fit_or_track, Fit | Track):
        raise InputError(f"track needs a Fit of one series or a Track; got {type(start).__name__}.")
    words = seed_words(seed)
    if isinstance(start, Fit):
        start = begin(start, words)
    data, past = start._data, start._data.labels
    y_new = np.atleast_1d(y_new) if np.ndim(y_new) == 0 else y_new
    given = tables.as_frame(y_new, "y_new").index
    new = later_rows(y_new, "y_new", past, None).iloc[:, 0]
    regressors = new_regressors(
        X, data.regressor_names, given, new.notna(), tables.is_labelled(y_new)
    )
    result = carry(start, new.to_numpy(), regressors, _labels(past, new.index), words)
    _warn_if_suspect(result._data, len(new))
    warn_of(degeneracy(result.history["ess"].iloc[-len(new) :], start._first_ess))
    return result


def _warn_if_suspect(data: Observations, new: int) -> None:
    """Of what the new values bring: a doubt that the earlier ones raised has been told."""
    values = pd.Series(data.values, data.labels, name=data.name)
    for check in (REPEATS, JUMPS_IN_ANY_UNIT):
        check.beyond(values.iloc[:-new]).warn([values])


def _labels(past: pd.Index, given: pd.Index) -> pd.Index:
    """The new values' own labels; or, if they have none, those that continue the past."""
    if not (isinstance(given, pd.RangeIndex) and given.start == 0):
        if past.dtype.kind in "iu" and given.dtype.kind in "iu" and given[0] in past:
            raise InputError(
                f"y_new starts at row {given[0]}, and so overlaps the data, which run to row "
                f"{past[-1]}. Give only later rows."
            )
        return (
            given.tz_convert(past.tz)
            if getattr(given, "tz", None) and getattr(past, "tz", None)
            else given
        )
    if (dates := future_dates(past, len(given))) is not None:
        return dates
    first = past[-1] + 1 if past.dtype.kind in "iu" else len(past)
    return pd.RangeIndex(first, first + len(given))


def begin(fit: Fit, seed: Seed) -> Track:
    """A track that has seen nothing new."""
    count = fit._run.draws["mu"].size
    ancestors = repeats(count)
    weights = Weights(np.full(len(ancestors), 1 / len(ancestors)), ancestors)
    history = pd.DataFrame(np.empty((0, len(HISTORY))), fit._data.labels[:0], HISTORY)
    return Track(
        fit.model,
        fit._data,
        fit._particles(seed),
        weights,
        history,
        count if fit._moving() != ["h_last"] else None,
        fit.approximate,
    )


def carry(
    start: Track,
    values: NumPyArray,
    regressors: NumPyArray,
    labels: pd.Index,
    seed: Seed,
) -> Track:
    """Filter checked values.

    An observation's random numbers depend only on its place in the series.
    """
    data, particles, weights, rows = start._data, start._particles, start._weights, []
    everything, known = np.append(data.values, values), np.vstack([data.regressors, regressors])
    for time, (value, row) in enumerate(zip(values, regressors, strict=True), len(data.values)):
        rng = generator(seed, Stream.FILTER, time)
        if weights.particle_ess() < len(weights.share) / 2:
            chosen, weights = weights.resampled(rng)
            particles = particles.take(chosen)
        particles = particles.advanced(rng)
        law = particles.law(completed(row, known[:time], len(particles.h), rng))
        log_density = pit = np.nan
        if np.isnan(value):
            particles = particles.simulated(law, rng)[0]
        elif np.isnan(everything[time - data.lags : time]).any():  # a missing lag, as in a fit
            particles = particles._replace(z=rng.standard_normal(len(particles.h))).pushed(value)
        else:
            pit = float(weights.share @ law.probabilities(value))
            updated, log_density = weights.updated(law.log_densities(value))
            weights = (
                weights.updated(_log_mass_at_zero(law, everything[data.lags : time]))[0]
                if value == 0
                else updated
            )
            particles = particles.observed(law, value, rng)
        ess = weights.particle_ess() if start._first_ess is None else weights.draw_ess()
        rows.append((weights.share @ law.sd, log_density, pit, ess))
    data = replace(
        data,
        values=everything,
        labels=data.labels.append(labels),
        regressors=known,
    )
    history = pd.DataFrame(
        np.vstack([start.history.to_numpy(), np.array(rows)]),
        start.history.index.append(labels) if len(start.history) else labels,
        HISTORY,
    )
    return Track(
        start.model, data, particles, weights, history, start._first_ess, start.approximate
    )


def _log_mass_at_zero(law: Mixture, past: NumPyArray) -> NumPyArray:
    """A zero is a rounded return, by the smallest other size seen so far."""
    half_tick = np.nanmin(np.abs(past[past != 0])) / 2
    # The interval is symmetric, so mirroring the mean keeps the difference in the accurate tail.
    mirrored = replace(law, mean=np.abs(law.mean))
    mass = mirrored.probabilities(half_tick) - mirrored.probabilities(-half_tick)
    with np.errstate(divide="ignore"):
        return np.where(
            mass > 1e-9, np.log(np.abs(mass)), law.log_densities(0.0) + np.log(2 * half_tick)
        )


def degeneracy(ess: pd.Series, first_ess: float | None) -> str | None:
    """A message, if too few draws were left at one of these times."""
    least = min(FEWEST_DRAWS, (first_ess or np.inf) / 10)
    if ess.min() >= least:
        return None
    where = tables.describe_row(ess.index[np.argmax(ess.to_numpy() < least)])
    return (
        f"The particle weights have degenerated: from {where}, an effective sample size (ESS) as "
        f"low as {ess.min():.0f} draws remained. A refit is due."
    )
