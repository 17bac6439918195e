"""The factor sweep leaves the joint law of parameters, paths, factors and data unchanged."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.factor_priors import with_factor_defaults
from sv_jax.inference.factor_problem import panel_priors
from sv_jax.kernels.factor import paths, sweep
from sv_jax.kernels.factor.state import Panel, Position
from sv_jax.kernels.state import Params
from sv_jax.numerics.compiler import compiler_options
from sv_jax.numerics.tridiagonal import Solver
from tests import geweke

pytestmark = pytest.mark.usefixtures("x64")
slow = partial(pytest.param, marks=pytest.mark.slow)

M, R, N, SIZE, HALF_TICK = 4, 3, 8, 10, 0.15
REPLICATES, STEPS = 500, 16
ACTIVE = np.arange(SIZE) < N
OBSERVED = ACTIVE & ~np.isin(np.arange(M * SIZE).reshape(M, SIZE), [0, 1, 13, 23, 27])
FREE = np.array([[1, 0, 0], [1, 1, 1], [1, 1, 1], [1, 1, 0]], bool)
CONSTANT = np.isin(np.arange(M + R), [1, M + 2])  # a series and a factor
SCALES = np.linspace(0.5, 1.5, M * R).reshape(M, R)
LAWS = {
    "phi": stats.beta(6, 2, -1, 2),
    "sigma": stats.halfnorm(scale=0.6),
    "nu": stats.expon(2, 5),
    "beta": stats.norm(0.2, 0.5),
}


def group_sums(x, prior):
    return np.sum(x * FREE, axis=-1 if prior.by == "row" else -2, keepdims=True)


def from_the_model(loadings_prior, mu_law, observed, rng):
    def draw(law, *shape):
        return law.rvs(size=(REPLICATES, *shape), random_state=rng)

    mu = draw(mu_law, M + R) * (observed | (np.arange(M + R) < M))
    phi, sigma, nu = draw(LAWS["phi"], M + R), draw(LAWS["sigma"], M + R), draw(LAWS["nu"], M)
    x = draw(stats.norm, M + R, SIZE) * sigma[..., None]
    x[..., 0] /= np.sqrt(1 - phi**2)
    for t in range(1, SIZE):
        x[..., t] += phi * x[..., t - 1]
    h = mu[..., None] + x * ~CONSTANT[:, None]
    tau2 = np.broadcast_to(SCALES**2, (REPLICATES, M, R))
    if isinstance(p := loadings_prior, sv.NormalGamma):
        lambda2 = draw(stats.gamma(p.c, scale=1 / p.d), *group_sums(SCALES, p).shape)
        tau2 = draw(stats.gamma(p.a), M, R) * 2 / (p.a * lambda2)
    return Position(
        Params(mu, phi, sigma),
        h,
        np.sqrt(tau2) * draw(stats.norm, M, R) * FREE,
        np.log(tau2),
        draw(LAWS["beta"], M),
        np.exp(h[:, M:] / 2) * draw(stats.norm, R, SIZE) * ACTIVE,
        np.zeros((REPLICATES, M + R * observed, SIZE)),
        nu,
        rng.chisquare(nu[..., None], (REPLICATES, M, SIZE)) / (nu[..., None] - 2),
    )


def replicate(priors, interweaving, engine, start, noises):
    observed = len(start.y) > M

    def step(p, noise):
        key, normal = noise
        rows = jnp.exp(p.h[M:] / 2) * normal[M:] * ACTIVE
        if observed:  # the series load on the factors as recorded
            p = p._replace(f=jnp.where(jnp.abs(rows) < HALF_TICK, 0, rows))
        y = (
            p.beta[:, None]
            + p.loadings @ p.f
            + jnp.exp(p.h[:M] / 2) * normal[:M] / jnp.sqrt(p.inverse_tau)
        )
        y = jnp.concatenate([y * OBSERVED, rows]) if observed else y * OBSERVED
        zeros = ((jnp.abs(y) < HALF_TICK) & (y != 0)).ravel()
        panel = Panel(
            OBSERVED,
            N,
            jnp.argsort(~zeros),
            zeros.sum(),
            jnp.full(len(y), HALF_TICK),
            jnp.ones(M),
            FREE,
            CONSTANT,
            p.f if observed else None,
            *engine,
        )
        panel = jax.tree.map(jnp.asarray, panel)
        # A tuning that has nothing to do with the state: any one must be exact.
        guess = Params(*(jnp.full(M + R, value) for value in (-0.4, 0.5, 0.4)))
        tunings = paths.init(
            p._replace(params=guess, h=0 * p.h, loadings=jnp.ones((M, R))), panel, priors
        )
        tunings = tuple(x._replace(step_size=3 * x.step_size) for x in tunings)
        p = sweep.step(key, p._replace(y=y), panel, priors, tunings, interweaving)[0]
        return p, p

    return jax.lax.scan(step, start, noises)[1]


@partial(jax.jit, compiler_options=compiler_options())
def replicates(priors, interweaving, engine, *inputs):
    return jax.lax.map(lambda x: replicate(priors, interweaving, engine, *x), inputs)


def run(loadings_prior, interweaving, mu, mu_law, observed=False, engine=()):
    rng = np.random.default_rng(3)
    priors = sv.FactorPriors(
        loadings=loadings_prior,
        mu=mu,
        phi=sv.scaled_beta(6, 2),
        sigma=dist.HalfNormal(0.6),
        nu=sv.shifted_exponential(0.2),
        beta=dist.Normal(0.2, 0.5),
    )
    priors = panel_priors(with_factor_defaults(priors, "svt", "constant", (M, R)), M, R, observed)
    noises = (
        jax.random.split(jax.random.key(4), (REPLICATES, STEPS)),
        rng.normal(size=(REPLICATES, STEPS, M + R, SIZE)),
    )
    start = from_the_model(loadings_prior, mu_law, observed, rng)
    p = jax.device_get(
        replicates(priors, sweep.INTERWEAVING.index(interweaving), engine, start, noises)
    )
    assert all(
        np.mean(np.diff(x, axis=1) != 0) > 0.2
        for x in [*p.params[:3], p.h, p.loadings, p.beta, p.nu]
    ), "the chain must move"
    assert not p.loadings[..., ~FREE].any()

    mu, phi, sigma = p.params[:3]
    x = p.h[..., :N] - mu[..., None]
    assert not x[..., CONSTANT, :].any()
    assert observed or not mu[..., M:].any()
    steps = (x[..., 1:] - phi[..., None] * x[..., :-1]) / sigma[..., None]
    errors = (p.y[..., :M, :] - p.beta[..., None] - p.loadings @ p.f) * np.exp(-p.h[..., :M, :] / 2)
    nu = p.nu[..., None]
    scores = {
        "mu": geweke.normal_scores(mu_law, mu[..., : M + R * observed]),
        "beta": geweke.normal_scores(LAWS["beta"], p.beta),
        "nu": geweke.normal_scores(LAWS["nu"], p.nu),
        "tau": geweke.normal_scores(stats.chi2(nu), (nu - 2) * p.inverse_tau)[..., OBSERVED],
        "errors": (errors * np.sqrt(p.inverse_tau))[..., OBSERVED],
        "loadings": (p.loadings * np.exp(-p.log_tau2 / 2))[..., FREE],
        "f": ((p.y[..., M:, :] if observed else p.f) * np.exp(-p.h[..., M:, :] / 2))[..., :N],
    }
    for kind, rows in (("series", np.arange(M + R) < M), ("factor", np.arange(M + R) >= M)):
        rows &= ~CONSTANT
        scores[f"{kind} phi"] = geweke.normal_scores(LAWS["phi"], phi[..., rows])
        scores[f"{kind} sigma"] = geweke.normal_scores(LAWS["sigma"], sigma[..., rows])
        scores[f"{kind} start"] = (x[..., 0] * np.sqrt(1 - phi**2) / sigma)[..., rows]
        scores[f"{kind} steps"] = steps[..., rows, :]
    if isinstance(prior := loadings_prior, sv.NormalGamma):
        tau2 = np.exp(p.log_tau2)
        lambda2 = rng.gamma(
            prior.c + prior.a * group_sums(1, prior),
            1 / (prior.d + prior.a * group_sums(tau2, prior) / 2),
        )
        scores["lambda2"] = geweke.normal_scores(stats.gamma(prior.c), prior.d * lambda2)
        scores["tau2"] = geweke.normal_scores(stats.gamma(prior.a), prior.a * lambda2 * tau2 / 2)[
            ..., FREE
        ]
    return geweke.failures(scores)


@pytest.mark.parametrize(
    "combinations",
    [
        [("row", "deep"), ("column", "shallow")],
        slow([("row", "shallow"), ("row", "none"), ("column", "deep"), ("column", "none")]),
    ],
)
def test_normal_gamma_priors(combinations):
    """They share one compiled program, and so one test."""
    for by, interweaving in combinations:
        prior = sv.NormalGamma(0.1 if by == "row" else 0.7, 3, 2, by)
        assert not run(prior, interweaving, dist.Normal(-0.5, 0.7), stats.norm(-0.5, 0.7)), (
            by,
            interweaving,
        )


@pytest.mark.slow
def test_a_normal_prior_and_paths_whose_priors_differ_in_form():
    for interweaving in sweep.INTERWEAVING:
        assert not run(
            dist.Normal(0, SCALES), interweaving, dist.Uniform(-2, 1), stats.uniform(-2, 3)
        ), interweaving


@pytest.mark.slow
def test_observed_factors():
    assert not run(
        sv.NormalGamma(0.3, 3, 2),
        "deep",
        dist.Normal(-0.5, 0.7),
        stats.norm(-0.5, 0.7),
        observed=True,
    )


@pytest.mark.slow
@pytest.mark.parametrize("narrow", [None, np.empty(0, "float32")], ids=["float64", "float32"])
def test_the_accelerator_engine(narrow):
    prior, mu = sv.NormalGamma(0.1, 3, 2), (dist.Normal(-0.5, 0.7), stats.norm(-0.5, 0.7))
    assert not run(prior, "deep", *mu, engine=(Solver(log_depth=True), narrow))
