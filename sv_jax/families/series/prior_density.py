"""The prior density of one scalar, for drawing beside its posterior."""

from collections.abc import Callable, Sequence

import jax
import numpy as np
import numpyro.distributions as dist

from sv_jax.kernels.parameters import ModelPriors
from sv_jax.priors.ranges import Bounded
from sv_jax.priors.unstored import UnstoredPrior
from sv_jax.shapes import NumPyArray


def marginal_density(
    priors: ModelPriors, name: str, coefficients: Sequence[str]
) -> Callable[[NumPyArray], NumPyArray] | None:
    """The density of a row of the summary; None if it is fixed or has no closed form."""
    parameter, _, label = name.partition("[")
    prior = priors.named().get(parameter)
    if not isinstance(prior, Bounded):
        return None
    if any(isinstance(x, UnstoredPrior) for x in (prior.base, vars(prior.base).get("base_dist"))):
        return None
    base = prior.base.base_dist if isinstance(prior.base, dist.Independent) else prior.base
    if isinstance(base, dist.MultivariateNormal):
        base = dist.Normal(base.mean, np.sqrt(base.variance))
    if base.event_dim:
        return None
    each = Bounded(base, prior.low, prior.high)
    column = coefficients.index(label[:-1]) if base.batch_shape else 0

    def density(grid: NumPyArray) -> NumPyArray:
        with jax.enable_x64(True):
            # Compiled, NumPyro does not warn of grid points outside the support.
            return np.exp(np.asarray(_log_prob(each, grid[:, None]))[:, column])

    return density


_log_prob = jax.jit(Bounded.log_prob)
