"""`sv.fit_factor`: many series, from the user's data to a result."""

from typing import Any

from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.factor.result import FactorFit
from sv_jax.families.running import fit_family
from sv_jax.priors.choices import FactorPriors


def fit_factor(
    Y: Any,
    factors: Any = 1,
    *,
    model: str = "sv",
    mean: str = "zero",
    restrict: Any = "none",
    interweaving: str = "deep",
    constant_series: Any = False,
    constant_factors: Any = False,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int = 1,
    keep_paths: int | str | None = None,
    keep_matrices: bool = False,
    priors: FactorPriors | None = None,
    init: dict[str, Any] | FactorFit | None = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
) -> FactorFit:
    """Draw from the exact posterior of the factor stochastic volatility model.

    The keywords from `draws` on are those of `sv.fit`. `ess` is that of the last covariances.

    Args:
        Y: Returns, a column for each series. NaN marks a missing value.
        factors: The number of latent factors, which may be 0; or a table of observed ones.
        model: A model of `sv.fit` without leverage. Its error law is the series' own.
        mean: "zero", or "constant" to estimate each series' mean.
        restrict: Loadings to fix at zero: "none", "upper" for those above the diagonal, "auto"
            for those of `sv.factor.find_restrictions`, or a boolean matrix.
        interweaving: "deep", "shallow" or "none". It changes the speed, not the posterior.
        constant_series: Series whose own variance is constant: their labels, or True for all.
        constant_factors: The same for factors. Latent ones are numbered from 1.
        keep_matrices: Sum each date's covariances and correlations over every draw, for
            `mean_covariance` and `mean_correlation`. That grows with the square of the series.

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        ConvergenceWarning: The chains disagree on the last covariance matrix, or are too short.
    """
    structure = restrict, interweaving, constant_series, constant_factors
    family = FactorFamily.prepare(Y, model, factors, mean, *structure, priors)
    family = family.keeping_matrices(chains) if keep_matrices else family
    run = draws, warmup, chains, thin, keep_paths, seed, engine, precision
    return fit_family(family, run, ess, init, progress)
