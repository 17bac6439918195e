"""Every univariate sweep leaves the joint law of parameters, path and data unchanged."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.families.series.samplers import Problem
from sv_jax.kernels.parameters import Params, resolve
from sv_jax.kernels.series import asis_sweep, auto_sweep, conditional, shear, tuning
from sv_jax.kernels.series.mixing import draw_latent
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, padded_series
from sv_jax.laws import MODELS
from sv_jax.models import variance
from sv_jax.numerics.compiler import compiler_options
from sv_jax.numerics.precision import cast, floats
from sv_jax.numerics.tridiagonal import Solver
from tests import geweke, mixing

pytestmark = pytest.mark.usefixtures("x64")
slow = partial(pytest.param, marks=pytest.mark.slow)
lengthy = partial(pytest.param, marks=[pytest.mark.slow, pytest.mark.lengthy])

N, GAPS, HALF_TICK = 12, [3, 4, 9], 0.25
OBSERVED = ~np.isin(np.arange(N), GAPS)
X = np.column_stack([np.ones(N), np.linspace(-1, 2, N)])
COVARIATES = np.column_stack([np.sin(np.arange(N)), np.arange(N) / 4])
CODES, MEASURED = np.arange(N) % 3, OBSERVED & (np.arange(N) != 6)
SHAPES = {"beta": (2,), "gamma": (2,), "season": (3,)}

# Each prior as the package takes it, and as SciPy does. No prior on phi or sigma is conjugate.
USUAL = {
    "mu": lambda: (dist.Normal(-0.5, 0.8), stats.norm(-0.5, 0.8)),
    "phi": lambda: (sv.scaled_beta(6, 2), stats.beta(6, 2, -1, 2)),
    "sigma": lambda: (dist.LogNormal(-0.7, 0.5), stats.lognorm(0.5, scale=np.exp(-0.7))),
    "nu": lambda: (sv.shifted_exponential(0.2), stats.expon(2, 5)),
    "skew": lambda: (dist.Normal(-0.6, 0.8), stats.norm(-0.6, 0.8)),
    "outlier_rate": lambda: (dist.Beta(3, 9), stats.beta(3, 9)),
    "rho": lambda: (sv.scaled_beta(2, 4), stats.beta(2, 4, -1, 2)),
    "beta": lambda: (dist.Normal(0.1, 0.4), stats.norm(0.1, 0.4)),
}
UNUSUAL = {
    "mu": lambda: (dist.Uniform(-2, 1), stats.uniform(-2, 3)),
    "phi": lambda: (dist.Normal(0.6, 0.2), stats.norm(0.6, 0.2)),
    "sigma": lambda: (dist.HalfNormal(0.6), stats.halfnorm(scale=0.6)),
    "nu": lambda: (dist.Uniform(3, 12), stats.uniform(3, 9)),
    "rho": lambda: (dist.Uniform(-0.9, 0.2), stats.uniform(-0.9, 1.1)),
    "beta": lambda: (dist.Laplace(0.1, 0.3), stats.laplace(0.1, 0.3)),
    "initial_variance": lambda: (dist.Gamma(3, 3), stats.gamma(3, scale=1 / 3)),
}
REALIZED = {
    "realized_bias": lambda: (dist.Normal(-0.3, 0.5), stats.norm(-0.3, 0.5)),
    "realized_sign": lambda: (dist.Normal(-1.0, 0.5), stats.norm(-1.0, 0.5)),
    "realized_size": lambda: (dist.Normal(0.8, 0.4), stats.norm(0.8, 0.4)),
    "realized_sigma": lambda: (dist.Uniform(0.3, 1), stats.uniform(0.3, 0.7)),
}
GAMMA = {"gamma": lambda: (dist.Normal(0.4, 0.6), stats.norm(0.4, 0.6))}
BOUNDED_GAMMA = {"gamma": lambda: (dist.HalfNormal(0.7), stats.halfnorm(scale=0.7))}
SEASON = {"season": lambda: (dist.Normal(0, 0.8), stats.norm(0, 0.8))}
SKEWED_NU = {"nu": lambda: (dist.Uniform(4, 16), stats.uniform(4, 12))}
RANDOM_WALK = {
    "mu": lambda: (-0.5, None),
    "phi": lambda: (1.0, None),
    "sigma": lambda: (dist.HalfNormal(0.4), stats.halfnorm(scale=0.4)),
    "nu": USUAL["nu"],
    "initial_variance": lambda: (0.5, None),
}

GUESS = {"mu": -0.5, "phi": 0.6, "sigma": 0.5, "nu": 6.0, "rho": -0.3, "initial_variance": 1.0}
GUESS |= {"outlier_rate": 0.1, "skew": -0.5}
GUESS |= dict(zip(REALIZED, (-0.3, -1.0, 0.8, 0.6), strict=True))


def first_sd(p):
    if p.initial_variance is None:
        return p.sigma / np.sqrt(1 - p.phi**2)
    return np.sqrt(p.phi**2 * p.initial_variance + p.sigma**2)


def from_the_model(model, laws, rng):
    """Parameters, a path and mixing variances, with no data yet."""
    values = {
        name: np.float64(prior) if law is None else law.rvs(size=SHAPES.get(name), random_state=rng)
        for name, (prior, law) in laws.items()
    }
    p = Params.of(MODELS[model].law, values)
    h = [p.mu + first_sd(p) * rng.normal()]
    for _ in range(N - 1):
        h.append(p.mu + p.phi * (h[-1] - p.mu) + p.sigma * rng.normal())
    return p, np.array(h), mixing.draw(values, (N,), rng)


def effect(p):
    """On each log variance."""
    total = 0 if p.gamma is None else (COVARIATES - COVARIATES[OBSERVED].mean(0)) @ p.gamma
    return total if p.season is None else total + p.season[CODES] - p.season.mean()


def mean_log_realized(p, h, eps):
    terms = p.realized_sign * eps / jnp.sqrt(1 + eps**2) + p.realized_size * jnp.log(1 + eps**2)
    return p.realized_bias + h + effect(p) + terms


def alternate(sweep, priors, half_tick, padding):
    """New data given the latent variables, then a sweep."""

    def step(mode, state, noise):
        (p, h, tau), (key, normal, u) = state, noise
        eta = jnp.append((h[1:] - p.mu - p.phi * (h[:-1] - p.mu)) / p.sigma, 0)
        rho = jnp.where(np.arange(N) < N - 1, 0 if p.rho is None else p.rho, 0)
        z = rho * eta + jnp.sqrt(1 - rho**2) * normal
        eps = mixing.shift(p.named(), tau) + jnp.sqrt(tau) * z
        y = jnp.exp((h + effect(p)) / 2) * eps + (0 if p.beta is None else X @ p.beta)
        recorded = jnp.where(OBSERVED, jnp.where(jnp.abs(y) < half_tick, 0, y), jnp.nan)
        series = padded_series(recorded, X, N + padding, jnp)._replace(half_tick=half_tick)
        v = None
        if p.realized_bias is not None:
            v = jnp.where(MEASURED, jnp.exp(mean_log_realized(p, h, eps) + p.realized_sigma * u), 0)
        known = None if p.gamma is None else COVARIATES, None if p.season is None else CODES
        realized, effects = variance.arrays(OBSERVED, v, *known, 3, N + padding, jnp)
        series = series._replace(realized=realized, effects=effects)
        w = jnp.pad(p.law.latent(1 / tau, eps, 0 * h), (0, padding)) if p.law.mixed else None
        position = Position(p, jnp.pad(h, (0, padding)), w, jnp.pad(y * OBSERVED, (0, padding)))

        p, h, w, y = sweep(key, position, series, priors, *mode)
        h = h[:N]
        eps = (y[:N] - (0 if p.beta is None else X @ p.beta)) * jnp.exp(-(h + effect(p)) / 2)
        if w is not None:
            tau = jnp.where(OBSERVED, 1 / p.law.inverse_tau(w[:N], eps, 0 * h), 1)
        if v is not None:
            u = (jnp.log(v) - mean_log_realized(p, h, eps)) / p.realized_sigma
        z = (eps - mixing.shift(p.named(), tau)) / jnp.sqrt(tau)
        return (p, h, tau), (p, h, tau, z, u)

    return step


def run(
    sweep, model, table, replicates=1500, steps=30, half_tick=HALF_TICK, padding=3, draws_tau=True
):
    rng = np.random.default_rng(1)
    table = table | SKEWED_NU if "st" in model else table
    laws = {name: make() for name, make in mixing.of_model(table, model).items()}
    priors = sv.Priors(**{name: prior for name, (prior, _) in laws.items()})
    extras = {name: SHAPES.get(name, ()) for name in laws if name in REALIZED | GAMMA | SEASON}
    resolved = floats(resolve(priors, model, 2 * ("beta" in laws), extras))
    step = alternate(sweep, resolved, half_tick, padding)
    starts = jax.tree.map(
        lambda *x: np.stack(x), *(from_the_model(model, laws, rng) for _ in range(replicates))
    )
    noise = (
        jax.random.split(jax.random.key(2), (replicates, steps)),
        rng.normal(size=(replicates, steps, N)),
        np.random.default_rng(3).normal(size=(replicates, steps, N)),
    )
    program = jax.jit(
        lambda mode, *xs: jax.lax.map(lambda x: jax.lax.scan(partial(step, mode), *x)[1], xs),
        compiler_options=compiler_options(),
    )
    found = {}
    for mode in getattr(sweep, "modes", [()]):
        failed = failures(*jax.device_get(program(mode, starts, noise)), laws, draws_tau, rng)
        found |= {(name, *mode): z for name, z in failed.items()}
    return found


def failures(p, h, tau, z, u, laws, draws_tau, rng):
    scores = {
        name: geweke.normal_scores(law, p.named()[name]) for name, (_, law) in laws.items() if law
    }
    assert all(np.mean(np.diff(x, axis=1) != 0) > 0.2 for x in [*scores.values(), h]), (
        "the chain must move"
    )
    scores["start"] = (h[..., 0] - p.mu) / first_sd(p)
    mu, phi, sigma = (x[..., None] for x in p[:3])
    eta = (h[..., 1:] - mu - phi * (h[..., :-1] - mu)) / sigma
    rho = 0 if p.rho is None else p.rho[..., None] * OBSERVED[:-1]
    scores["steps"] = (eta - rho * z[..., :-1]) / np.sqrt(1 - rho**2)
    scores["z"] = z[..., OBSERVED]
    if p.realized_bias is not None:
        scores["u"] = u[..., MEASURED]
    if p.law.mixed and not np.all(tau == 1):
        scores["tau"] = mixing.normal_scores(p.named(), tau[..., OBSERVED], rng)
        if draws_tau:
            mixing.assert_renewed(p.named(), tau[..., OBSERVED], scores["tau"])
    return geweke.failures(scores)


def auto(key, position, series, priors, thorough):
    """The sweep under a tuning that has nothing to do with the data: any one must be exact."""
    params = position.params.replace(
        {name: jnp.asarray(x) for name, x in GUESS.items() if name in priors.named()}
    )
    tuned = tuning.init(params, jnp.linspace(-1, 0, position.h.size), priors)
    tuned = tuned._replace(
        step_size=jnp.asarray(0.9),
        proposal=tuned.proposal._replace(
            root=2 * tuned.proposal.root, inverse_root=tuned.proposal.inverse_root / 2
        ),
    )
    series = series._replace(solver=series.solver or Solver(log_depth=False))  # as sv.fit has it
    tuned = cast(tuned, position.h.dtype)
    if (blank := shear.init(position, priors)) is not None:
        seen, size = series.observed * 1.0, len(blank.axes)
        slope, axes = (
            None if priors.rho is None else 0.3 * seen,
            0.4 * np.eye(size) + 0.1 * np.tri(size),
        )
        given = cast(shear.Shear(0.6 * seen, slope, axes, np.array(0.7)), position.h.dtype)
        key, own = jax.random.split(key)
        position = shear.move(own, position, series, priors, jax.tree.map(jnp.asarray, given))[0]
    return auto_sweep.step(key, position, series, priors, tuned, thorough)[0]


auto.modes = [(False,), (True,)]


def asis(key, position, series, priors):
    return asis_sweep.step(key, position, series, priors, block=7)[0]


# These hold every pair of a sweep, a law and leverage. The other combinations are slow tests.
PAIRS = {auto: ["sv", "svtl", "svol"], asis: ["svl", "svt", "svo"]}


def tier(sweep, model):
    return pytest.param if model in PAIRS[sweep] else lengthy if "st" in model else slow


@pytest.mark.parametrize(
    ("sweep", "model"),
    [tier(sweep, model)(sweep, model) for sweep in PAIRS for model in MODELS],
)
def test_with_regressors_gaps_zeros_and_padding(sweep, model):
    assert not run(sweep, model, USUAL)


@pytest.mark.parametrize(
    ("model", "table"),
    [
        pytest.param("svstl", USUAL | REALIZED | GAMMA | SEASON, id="all"),
        lengthy("sv", USUAL | REALIZED, id="realized"),
        lengthy("svol", USUAL | REALIZED | SEASON, id="outliers"),
        lengthy("svtl", UNUSUAL | REALIZED | BOUNDED_GAMMA, id="unusual"),
        lengthy("svt", RANDOM_WALK | GAMMA | SEASON, id="walk"),
    ],
)
def test_with_a_realized_variance_covariates_and_a_season(model, table):
    assert not run(auto, model, table, draws_tau="beta" in table)


def on_the_accelerator(sweep, precision):
    """The sweep in lockstep, with its recursions in blocks and its state in this precision."""

    def narrowed(key, position, series, priors, *mode):
        series = jax.tree.map(jnp.asarray, series)
        inputs = position, series._replace(solver=Solver(log_depth=True)), priors
        new = geweke.on_engine(sweep, True)(key, *cast(inputs, precision), *mode)
        assert new.h.dtype == precision
        return cast(new, "float64")

    narrowed.modes = getattr(sweep, "modes", [()])
    return narrowed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sweep", "model", "precision"),
    [
        (auto, "svtl", "float32"),
        (auto, "svt", "float64"),
        (auto, "sv", "float32"),
        (auto, "svol", "float32"),
        (asis, "svtl", "float32"),
        (asis, "svl", "float64"),
    ],
)
def test_the_accelerator_engine(sweep, model, precision):
    assert not run(on_the_accelerator(sweep, precision), model, USUAL)


@pytest.mark.slow
@pytest.mark.lengthy
def test_the_accelerator_engine_with_all_that_tells_of_the_variance():
    assert not run(on_the_accelerator(auto, "float32"), "svstl", USUAL | REALIZED | GAMMA | SEASON)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [auto, asis])
def test_with_no_conjugate_prior_and_a_free_initial_variance(sweep):
    assert not run(sweep, "svtl", UNUSUAL)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [auto, asis])
def test_random_walk_with_fixed_level_and_no_mean(sweep):
    # With no leverage and no mean, the whitened sweep integrates tau out.
    assert not run(sweep, "svt", RANDOM_WALK, draws_tau=sweep is asis)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["svl", "svol"])
def test_nuts(model):
    from sv_jax.families.series.nuts import Nuts

    def sweep(key, position, series, priors):
        sampler, problem = Nuts(0, 0), Problem(series, priors)
        state = sampler.init(position, problem, precondition=False)
        state = state._replace(step_size=state.step_size._replace(log_step_size=jnp.log(0.2)))
        draw, path, _ = sampler.record(sampler.step(key, state, problem, 0, 0), problem)
        new = position._replace(params=position.params.replace(draw), h=path["h"])
        return draw_latent(jax.random.fold_in(key, 99), new, residuals_at(new, series))

    assert not run(sweep, model, USUAL, replicates=600, steps=15, half_tick=0.0, padding=0)


@pytest.mark.slow
def test_it_fails_without_the_whitening_jacobian(monkeypatch):
    right = conditional.gaussian
    monkeypatch.setattr(
        conditional, "gaussian", lambda *args: right(*args)._replace(log_volume=jnp.zeros(()))
    )
    found = run(auto, "sv", {name: USUAL[name] for name in ("mu", "phi", "sigma")}, replicates=300)
    assert {("sigma", False), ("sigma", True)} <= found.keys()
