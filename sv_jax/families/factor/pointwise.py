"""Each date's joint likelihood and a replica of its values, given a kept draw and its paths."""

import numpy as np

from sv_jax.families.factor.data import PanelData
from sv_jax.families.panels.covariance import normal_log_density
from sv_jax.families.series.pointwise import GivenPath
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays


def of_panel(
    data: PanelData, model: str, draws: Arrays, paths: Arrays, rng: np.random.Generator
) -> Pointwise:
    """The joint density of each date's observed series, at the dates that have any.

    Latent factors are integrated out. That needs any mixing variances, which are
    drawn from their posterior.
    """
    seen = data.frame.notna().any(axis=1).to_numpy()
    y = data.observed[seen]
    terms, replicas = np.empty((len(draws["mu"]), len(y))), np.empty((len(draws["mu"]), *y.shape))
    for draw, (loadings, beta) in enumerate(zip(draws["loadings"], draws["beta"], strict=True)):
        h, factor_h, factors = (paths[name][draw].T[seen] for name in ("h", "factor_h", "factors"))
        errors = Params.of(MODELS[model].law, {name: x[draw] for name, x in draws.items()}).law
        own = np.exp(h) + data.floor
        law = GivenPath(beta + factors @ loadings.T, np.sqrt(own), None, errors)
        if data.observed_factors is not None:
            terms[draw], replicas[draw] = np.nansum(law.log_density(y), -1), law.draw(rng)
            continue
        inverse_tau = errors.simulate_inverse_tau(rng, np.nan_to_num(y - law.mean) / law.sd)
        mean, factor_sd = beta + law.sd * errors.shift(1 / inverse_tau), np.exp(factor_h / 2)
        terms[draw] = normal_log_density(y - mean, loadings * factor_sd[:, None], own / inverse_tau)
        fresh = factor_sd * rng.standard_normal(factors.shape)
        replicas[draw] = law.draw(rng) + (fresh - factors) @ loadings.T
    return terms, np.where(np.isnan(y), np.nan, replicas)
