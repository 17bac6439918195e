"""`sv.fit`: one series, from the user's data to a result."""

from typing import Any

from sv_jax.data.arguments import one_of
from sv_jax.data.observations import Observations, prepare
from sv_jax.errors import InputError
from sv_jax.inference.samplers import Asis, Auto, Problem
from sv_jax.inference.start import starts
from sv_jax.kernels.parameters import named_model, resolve, with_defaults
from sv_jax.numerics.precision import cast
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.priors.choices import Priors
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.fit import Fit
from sv_jax.results.run import Run, Settings
from sv_jax.sampling.driver import Job, as_arrays, run_chains
from sv_jax.sampling.programs import Sampler
from sv_jax.sampling.settings import check_precision, check_settings, padded_size, zero_capacity

# Each sampler's default draws and warm-up, and the cost of its sweep beside the fastest one's.
SAMPLERS = {"auto": (2500, 500, 1), "asis": (25_000, 2000, 3), "nuts": (1000, 1000, 100)}


def fit(
    y: Any,
    model: str = "sv",
    *,
    mean: str = "zero",
    X: Any = None,
    sampler: str = "auto",
    draws: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int = 1,
    keep_paths: int | str | None = None,
    priors: Priors | None = None,
    init: dict[str, Any] | Fit | None = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
) -> Fit:
    """Draw from the exact posterior of a stochastic volatility model.

    Args:
        y: Returns: a list, an array, a Series or a one-column frame. NaN marks a gap.
        model: "sv", then the letter of any error law, such as "t", then "l" for leverage.
        mean: "zero", "constant", or "ar1", "ar2", ... for an intercept and lags.
        X: Regressors, taken as given, with no intercept of their own.
        sampler: "auto" is the fastest, "asis" is stochvol's sweep, and "nuts" is NUTS.
        draws: Draws kept per chain. By default 2,500; 25,000 for "asis" and 1,000 for "nuts".
        warmup: Sweeps discarded first. By default 500; 2,000 for "asis" and 1,000 for "nuts".
        chains: Independent chains, spread over the cores.
        thin: Sweeps per kept draw.
        keep_paths: Whole paths kept per chain, evenly spaced, or "all". By default 1,000 over
            all chains, or as many as fit in 250 MB. Path means use every draw regardless.
        priors: Those that differ from the defaults.
        init: Start values by name (`h` for the path), or an earlier fit.
        seed: An integer or a JAX key. The same call gives the same draws.
        engine: "cpu" runs each chain in a thread. "accelerator" vectorises them over the default
            backend's devices. "auto" chooses by that backend.
        precision: "float64", or "float32" for the paths.
        progress: Show a bar in a terminal or a notebook.

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        ConvergenceWarning: The chains disagree or are too short, or Ctrl-C cut them short.
    """
    named_model(model)
    default_draws, default_warmup, _ = SAMPLERS[one_of("sampler", sampler, SAMPLERS)]
    data = prepare(y, mean, X)
    settings = check_settings(
        default_draws if draws is None else draws,
        default_warmup if warmup is None else warmup,
        chains,
        thin,
        keep_paths,
        seed,
        engine,
        precision,
        draw_size=8 + len(data.coefficients),
        path_size=padded_size(len(data.index)),
    )
    priors = with_defaults(priors, model, len(data.coefficients))
    result = sample(data, model, priors, sampler, settings, init, progress=progress)
    warn_of(result._convergence_problem())
    return result


def sample(
    data: Observations,
    model: str,
    priors: Priors,
    sampler: str,
    settings: Settings,
    init: Any,
    *,
    progress: bool,
    size: int | None = None,
    earlier: Run | None = None,
) -> Fit:
    """Run the chains on checked input, padded to `size` if that is given."""
    size = len(data.index) if sampler == "nuts" else size or padded_size(len(data.index))
    job = make_job(data, model, priors, settings, init, size)._replace(earlier=earlier)
    kernel = make_kernel(sampler, data, settings)
    run = run_chains(kernel, job, work=size * SAMPLERS[sampler][2], progress=progress)
    return Fit(data, model, priors, sampler, run)


def make_job(
    data: Observations, model: str, priors: Priors, settings: Settings, init: Any, size: int
) -> Job:
    check_precision(data.modelled[0], settings.precision)
    series = data.series(size)._replace(solver=Solver(settings.engine == "accelerator"))
    problem = Problem(series, as_arrays(resolve(priors, model, len(data.coefficients))))
    positions = as_arrays(starts(init, *problem, settings))
    return Job(*cast((problem, positions), settings.precision), settings)


def make_kernel(sampler: str, data: Observations, settings: Settings) -> Sampler:
    if sampler != "nuts":
        return Auto() if sampler == "auto" else Asis()
    if settings.precision != "float64":
        raise InputError("sampler='nuts' needs precision='float64'.")
    from sv_jax.inference.nuts import Nuts  # importing BlackJAX takes seconds

    return Nuts(settings.warmup, zero_capacity(int((data.modelled[0] == 0).sum())))
