"""Each date's likelihood and a replica of its value, given a kept draw and all its paths."""

import numpy as np

from sv_jax.families.series.data import Observations
from sv_jax.families.series.filter import half_tick_of
from sv_jax.families.series.pointwise import GivenPath
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays


def of_drifting(
    data: Observations, model: str, draws: Arrays, paths: Arrays, rng: np.random.Generator
) -> Pointwise:
    """At the dates that are modelled. A rounded zero counts with its interval's probability."""
    y, X = data.modelled
    mean = paths["trend"] if "trend" in paths else np.einsum("nkt,tk->nt", paths["coefficients"], X)
    errors = Params.of(MODELS[model].law, draws).map(lambda x: x[:, None]).law
    seen = ~np.isnan(y)
    law, y = GivenPath(mean, np.exp(paths["h"] / 2), None, errors).at(seen), y[seen]
    terms = law.log_density(y)
    for time in np.flatnonzero(y == 0)[:, None]:
        terms[:, time] = law.at(time).log_mass(half_tick_of(y))
    return terms, law.draw(rng)
