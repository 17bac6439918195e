"""Trend inflation with stochastic volatility in the trend and the noise (Stock and Watson 2007)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

from sv_jax.errors import InputError
from sv_jax.models import observe
from sv_jax.priors.choices import Priors
from sv_jax.priors.drifting import RANDOM_WALK
from sv_jax.zoo.parts import checked_array, errors


def ucsv(y: Any, *, step_priors: Priors | None = None, priors: Priors | None = None) -> None:
    """A random walk seen with noise. Its sites are `trend`, and the blocks `step` and `y`.

    By default both log variances are random walks, whose steps have a standard deviation of 0.2.

    Args:
        y: The series, with NaN in gaps. The defaults suit annual rates in percent.
        step_priors: Priors for the volatility of the trend's steps, in place of that default.
        priors: The same for the noise.
    """
    y = checked_array("y", y, ("time",), gaps=True)
    if len(y) < 2:
        raise InputError("y needs at least two values to have a trend.")
    # The site holds the trend's values, which NUTS finds far easier than its steps. The two
    # statements after it are its prior.
    trend = numpyro.sample("trend", dist.ImproperUniform(dist.constraints.real, (), y.shape))
    numpyro.sample("start", dist.Normal(0, 100), obs=trend[0])
    observe("step", obs=jnp.diff(trend), priors=step_priors or Priors(**RANDOM_WALK), rounded=False)
    observe("y", trend, y, priors=priors or Priors(**RANDOM_WALK))


def simulate_ucsv(
    n: int,
    *,
    start: float = 2.0,
    step_sd: float = 0.2,
    noise_sd: float = 1.0,
    sigma: Any = 0.2,
    seed: Any = 0,
) -> pd.DataFrame:
    """Simulate `ucsv`: columns `y`, `trend`, `h`, and `step_h` for the step to the next trend.

    The log variances are random walks from the standard deviations `step_sd` and `noise_sd`.
    `sigma` is the size of their own steps: one number, or the trend's and then the noise's.
    """
    if not (step_sd > 0 and noise_sd > 0):
        raise InputError(f"step_sd and noise_sd must be positive; got {step_sd} and {noise_sd}.")
    walks = {"mu": 2 * np.log([step_sd, noise_sd]), "sigma": sigma, "initial_variance": 1e-12}
    shocks, h = errors(n, 2, "sv", seed, RANDOM_WALK | walks)
    trend = start + np.append(0, np.cumsum(shocks[:-1, 0]))
    return pd.DataFrame(
        {"y": trend + shocks[:, 1], "trend": trend, "h": h[:, 1], "step_h": h[:, 0]}
    )
