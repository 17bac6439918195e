"""Trend inflation with stochastic volatility in the trend and the noise (Stock and Watson 2007)."""

from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.kernels.tvp.arguments import START_SD
from sv_jax.models import observe
from sv_jax.priors.choices import Priors
from sv_jax.priors.drifting import RANDOM_WALK
from sv_jax.zoo.parts import checked_array


def ucsv(y: Any, *, step_priors: Priors | None = None, priors: Priors | None = None) -> None:
    """A random walk seen with noise. Its sites are `trend`, and the blocks `step` and `y`.

    By default both log variances are random walks, whose steps have a standard deviation of 0.2.
    `sv.fit_ucsv` fits this model with a kernel of its own.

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
    numpyro.sample("start", dist.Normal(0, START_SD), obs=trend[0])
    observe("step", obs=jnp.diff(trend), priors=step_priors or Priors(**RANDOM_WALK), rounded=False)
    observe("y", trend, y, priors=priors or Priors(**RANDOM_WALK))
