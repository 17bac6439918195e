"""The trend as it was known at each date: a particle filter that starts from the prior."""

import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.data.tables import describe_row
from sv_jax.families.filters import FEWEST_DRAWS
from sv_jax.families.series.data import Observations
from sv_jax.families.series.filter import half_tick_of
from sv_jax.families.tvp.blurred import summed
from sv_jax.families.tvp.filter import moments
from sv_jax.families.tvp.particles import DriftParticles, step_params
from sv_jax.families.tvp.resampling import resampled, systematic
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.tvp.arguments import START_SD
from sv_jax.laws import MODELS
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

PARTICLES = 20_000  # or half as many, if each must sum over its tau
GROUPS = 40  # posterior draws of the parameters, if any is free
COMPONENTS = 1500  # of the mixture whose quantiles are taken
WIDER = 3.0  # than their prior, the first log variances are drawn


def filtered_trend(
    draws: Arrays, model: str, data: Observations, levels: NumPyArray, seed: Seed
) -> NumPyArray:
    """For each date, the mean, sd and quantiles of the trend given the values up to that date.

    Both log variances are filtered too. Only the parameters come from `draws`. Where some are free,
    the filters of several draws are averaged, and those parameters have seen the whole sample. So
    has the tick by which a zero is rounded.
    """
    rng = generator(seed, Stream.FILTER)
    particles, share = _start(draws, model, rng)
    x, half_tick, rows, ess = np.ones((share.size, 1)), half_tick_of(data.values), [], []
    for time, value in enumerate(data.values):
        if fresh := resampled(particles, share, rng):
            particles, share = particles.take(fresh[0]), fresh[1]
        if time:
            particles = particles.advanced(rng)
        if not np.isnan(value):
            particles, terms = particles.observed(x, value, None if value else half_tick, rng)
            with np.errstate(divide="ignore"):
                share = summed((np.log(share) + terms.reshape(share.shape)).T)[1].T
        weights = share.ravel() / len(share)
        rows.append(_row(particles, weights, levels, rng))
        ess.append(1 / np.sum(weights**2))
    if min(ess) < FEWEST_DRAWS:
        warn_of(
            f"The filtered trend is imprecise at {describe_row(data.labels[np.argmin(ess)])} and "
            f"for some dates after: the value was so surprising that only {min(ess):.0f} particles "
            "carried weight. Check that value, or use model 'svo' or 'svt', which expect outliers."
        )
    return np.array(rows)


def _start(
    draws: Arrays, model: str, rng: np.random.Generator
) -> tuple[DriftParticles, NumPyArray]:
    """The prior at the first date, and a row of weights for each draw of the parameters."""
    flat = {name: x.ravel().astype(float) for name, x in draws.items() if "_last" not in name}
    groups = GROUPS if any(np.ptp(x) for x in flat.values()) else 1
    law = MODELS[model].law
    each = PARTICLES // (1 + law.mixed) // groups
    chosen = np.linspace(0, draws["mu"].size - 1, groups).astype(int).repeat(each)
    flat = {name: x[chosen] for name, x in flat.items()}
    params, step = Params.of(law, flat), step_params(flat)
    assert step is not None
    # The steps' log variance starts a date before the first step.
    before = step.first_variance if step.initial_variance is None else step.initial_variance
    z = WIDER * rng.standard_normal((2, len(chosen)))
    h, step_h = params.mu + np.sqrt(params.first_variance) * z[0], step.mu + np.sqrt(before) * z[1]
    log_weight = np.sum(z**2, 0).reshape(groups, -1) * (WIDER**-2 - 1) / 2
    mean = np.zeros((len(h), 1))
    covariance, lags = mean[:, None] + START_SD**2, mean[:, :0]
    particles = DriftParticles(params, h, mean, covariance, lags, None, step, step_h)
    return particles, summed(log_weight.T)[1].T


def _row(
    particles: DriftParticles, weights: NumPyArray, levels: NumPyArray, rng: np.random.Generator
) -> list[float]:
    order = np.argsort(particles.mean[:, 0])  # so that a few components stand for all
    rows = order[systematic(weights[None, order], COMPONENTS, rng)]
    law = Mixture(particles.mean[rows, 0], np.sqrt(particles.covariance[rows, 0, 0]))
    return [*np.ravel(moments(particles, weights)), *map(law.quantile, levels)]
