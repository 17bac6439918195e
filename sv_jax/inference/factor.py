"""`sv.fit_factor`: many series, from the user's data to a result."""

from typing import Any

from sv_jax.data.arguments import one_of
from sv_jax.data.panel import PanelData, prepare_panel
from sv_jax.inference.factor_problem import factor_problem
from sv_jax.inference.factor_sampler import FactorSampler, align_chains
from sv_jax.inference.factor_start import factor_starts
from sv_jax.kernels.factor.priors import with_factor_defaults
from sv_jax.kernels.factor.sweep import INTERWEAVING
from sv_jax.priors.choices import FactorPriors
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.factor_fit import FactorFit
from sv_jax.results.run import Run, Settings
from sv_jax.sampling.driver import Job, as_arrays, run_chains
from sv_jax.sampling.settings import check_precision, check_settings, padded_size

DRAWS, WARMUP = 2000, 1000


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
    draws: int = DRAWS,
    warmup: int = WARMUP,
    chains: int = 4,
    thin: int = 1,
    keep_paths: int | str | None = None,
    priors: FactorPriors | None = None,
    init: dict[str, Any] | FactorFit | None = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
) -> FactorFit:
    """Draw from the exact posterior of the factor stochastic volatility model.

    The keywords from `draws` on are those of `sv.fit`.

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

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        ConvergenceWarning: The chains disagree on the last covariance matrix, or are too short.
    """
    one_of("interweaving", interweaving, INTERWEAVING)
    data = prepare_panel(Y, factors, restrict, constant_series, constant_factors)
    series, count = data.restricted.shape
    settings = check_settings(
        draws,
        warmup,
        chains,
        thin,
        keep_paths,
        seed,
        engine,
        precision,
        draw_size=series * (count + 6) + 4 * count,
        path_size=(series + 2 * count) * padded_size(len(data.frame)),
    )
    priors = with_factor_defaults(priors, model, mean, (series, count))
    result = sample_factor(data, model, priors, interweaving, settings, init, progress=progress)
    warn_of(result._convergence_problem())
    return result


def sample_factor(
    data: PanelData,
    model: str,
    priors: FactorPriors,
    interweaving: str,
    settings: Settings,
    init: Any,
    *,
    progress: bool,
    size: int | None = None,
    earlier: Run | None = None,
) -> FactorFit:
    """Run the chains on checked input, padded to `size` if that is given."""
    size = size or padded_size(len(data.frame))
    check_precision(data.frame.to_numpy(), settings.precision)
    problem = factor_problem(data, model, priors, interweaving, size, settings)
    starts = as_arrays(factor_starts(init, data, model, priors, problem, settings))
    job = Job(problem, starts, settings, earlier)
    run = run_chains(FactorSampler(), job, work=size * len(data.constant), progress=progress)
    return FactorFit(data, model, priors, interweaving, align_chains(run, problem))
