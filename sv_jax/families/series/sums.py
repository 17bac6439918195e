"""The laws of a series' summed future values, with little Monte Carlo error in their tails.

Given the path and each tau, a sum is normal, so its last shock and all that leverage leaves of the
others are integrated out. The tails belong to futures whose variance rises, so half of the futures
are pushed upward, and all are weighted for it (Hesterberg 1995).
"""

from collections.abc import Iterator

import numpy as np

from sv_jax.families.series.extras import Extras
from sv_jax.families.series.particles import Particles, completed
from sv_jax.results.mixture import Mixture
from sv_jax.shapes import NumPyArray

FUTURES = 200_000
PUSH = 0.6  # on each step of h, in its standard deviations
FULL_STEPS = 10  # beyond these the push and the futures dwindle, which bounds the weights and cost


def later_sums(
    particles: Particles,
    regressors: NumPyArray,
    extras: Extras,
    past: NumPyArray,
    rng: np.random.Generator,
) -> Iterator[Mixture]:
    """Of the first two values, the first three, and so on. Arrays are copies by particles."""
    params, count = particles.params, len(particles.h)
    law, rho = params.law, 0.0 if params.rho is None else params.rho
    shape, left = (-(-FUTURES // count), count), np.sqrt(1 - rho**2)
    pushed = np.add.outer(np.arange(shape[0]), np.arange(count)) % 2
    h = params.advance(particles.h, rho * particles.z + left * rng.standard_normal(shape))
    total, log_ratio, variances = np.zeros(shape), np.zeros(shape), list[NumPyArray]()
    lags = [np.broadcast_to(x, shape) for x in particles.lags.T]
    reach = _summed_responses(particles.lag_weights, len(regressors))

    for step, row in enumerate(regressors):
        share = min(1, FULL_STEPS / (step + 1))
        copies = int(np.ceil(shape[0] * share))
        h, total, log_ratio, pushed = (x[:copies] for x in (h, total, log_ratio, pushed))
        lags, variances = ([x[:copies] for x in each] for each in (lags, variances))

        sd, tau = np.exp((h + particles.offset(extras, step)) / 2), law.simulate_tau(rng, h.shape)
        mean = particles.constant + np.vecdot(particles.slopes, completed(row, past, count, rng))
        mean = mean + sum(map(np.multiply, particles.lag_weights.T, lags)) + sd * law.shift(tau)
        sd *= np.sqrt(tau)
        if step:
            earlier = sum(x * y**2 for x, y in zip(variances[::-1], reach[1:], strict=False))
            weights = 1 / (1 + np.exp(log_ratio.ravel()))
            centre, spread = (total + mean).ravel(), np.sqrt(earlier + sd**2).ravel()
            yield Mixture(centre, spread, weights=weights / weights.sum())

        eta = rng.standard_normal(h.shape) + (push := PUSH * share) * pushed
        log_ratio = log_ratio + push * (eta - push / 2)
        mean += sd * rho * eta
        h, total, own = params.advance(h, eta), total + mean, (sd * left) ** 2
        # Without lags every shock reaches a sum alike, so their variances need not be kept apart.
        variances = [*variances, own] if lags else [own + sum(variances)]
        lags = [mean, *lags][: len(lags)]


def _summed_responses(lag_weights: NumPyArray, steps: int) -> list[NumPyArray]:
    """What a shock adds to the sum of its own value and the next 0, 1, 2, ..."""
    reach = [np.ones(len(lag_weights))]
    for _ in range(steps - 1):
        reach.append(1 + sum(map(np.multiply, lag_weights.T, reach[::-1]), 0 * reach[0]))
    return reach
