"""The factor sweep leaves the joint law of parameters, paths, factors and data unchanged."""

import inspect
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.kernels.factor import paths, sweep
from sv_jax.kernels.factor.priors import panel_priors, with_factor_defaults
from sv_jax.kernels.factor.state import FLOORS, Panel, Position
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.numerics.compiler import compiler_options
from sv_jax.numerics.tridiagonal import Solver
from tests import geweke, mixing

pytestmark = pytest.mark.usefixtures("x64")

M, R, N, SIZE, HALF_TICK = 4, 3, 8, 10, 0.15
REPLICATES, STEPS = 500, 16
ACTIVE = np.arange(SIZE) < N
OBSERVED = ACTIVE & ~np.isin(np.arange(M * SIZE).reshape(M, SIZE), [0, 1, 13, 23, 27])
SCALES = np.linspace(0.5, 1.5, M * R).reshape(M, R)
FLOOR = FLOORS["float64"]  # the panels below give each series a typical square of one
USUAL = {"phi": sv.scaled_beta(6, 2), "sigma": dist.HalfNormal(0.6), "beta": dist.Normal(0.2, 0.5)}
WIDE = Solver(log_depth=False, lanes=2), None, np.zeros(2)  # two series drawn given the factors
LEVEL = dist.Normal(-0.5, 0.7), stats.norm(-0.5, 0.7)


class Truth(NamedTuple):
    """The model that makes the data, with SciPy's laws. None is a part that the model lacks."""

    loadings: Any
    mu: Any
    phi: Any = stats.beta(6, 2, -1, 2)
    sigma: Any = stats.halfnorm(scale=0.6)
    errors: Any = (("nu", stats.expon(2, 5)),)
    model: str = "svt"
    beta: Any = stats.norm(0.2, 0.5)
    free: Any = np.array([[1, 0, 0], [1, 1, 1], [1, 1, 1], [1, 1, 0]], bool)
    constant: Any = np.isin(np.arange(M + R), [1, M + 2])  # a series and a factor
    initial_variance: Any = None

    @property
    def varying(self):
        return np.ones(M + R, bool) if self.constant is None else ~self.constant

    def first_sd(self, phi, sigma):
        if self.initial_variance is None:
            return sigma / np.sqrt(1 - phi**2)
        return np.sqrt(phi**2 * self.initial_variance + sigma**2)

    def group_sums(self, x):
        return np.sum(x * self.free, axis=-1 if self.loadings.by == "row" else -2, keepdims=True)


PLAIN = Truth(
    loadings=sv.NormalGamma(0.1, 1, 1, "row"),
    mu=stats.norm(0, 10),
    phi=stats.beta(10, 3, -1, 2),
    sigma=stats.halfnorm(),
    errors=(),
    model="sv",
    beta=None,
    free=np.ones((M, R), bool),
    constant=None,
)


def from_the_model(truth, observed, rng):
    def draw(law, *shape):
        return None if law is None else law.rvs(size=(REPLICATES, *shape), random_state=rng)

    mu = draw(truth.mu, M + R) * (observed | (np.arange(M + R) < M))
    phi, sigma = draw(truth.phi, M + R), draw(truth.sigma, M + R)
    errors = {name: draw(law, M) for name, law in truth.errors}
    x = draw(stats.norm, M + R, SIZE) * sigma[..., None]
    x[..., 0] *= truth.first_sd(phi, sigma) / sigma
    for t in range(1, SIZE):
        x[..., t] += phi * x[..., t - 1]
    h = mu[..., None] + x * truth.varying[:, None]
    tau2 = np.broadcast_to(SCALES**2, (REPLICATES, M, R))
    if isinstance(p := truth.loadings, sv.NormalGamma):
        lambda2 = draw(stats.gamma(p.c, scale=1 / p.d), *truth.group_sums(SCALES).shape)
        tau2 = draw(stats.gamma(p.a), M, R) * 2 / (p.a * lambda2)
    start = None if truth.initial_variance is None else truth.initial_variance + 0 * mu
    return Position(
        Params(mu, phi, sigma, initial_variance=start),
        h,
        np.sqrt(tau2) * draw(stats.norm, M, R) * truth.free,
        np.log(tau2),
        np.zeros((REPLICATES, M)) if truth.beta is None else draw(truth.beta, M),
        np.exp(h[:, M:] / 2) * draw(stats.norm, R, SIZE) * ACTIVE,
        np.zeros((REPLICATES, M + R * observed, SIZE)),
        MODELS[truth.model].law(**errors),
        1 / mixing.draw(errors, (REPLICATES, M, SIZE), rng) if errors else None,
    )


def own_mean(p):
    tau = 1 if p.inverse_tau is None else 1 / p.inverse_tau
    return (jnp.exp(p.h[..., :M, :]) + FLOOR) ** 0.5 * mixing.shift(vars(p.law), tau)


def replicate(priors, interweaving, structure, start, noises):
    observed = len(start.y) > M

    def step(p, noise):
        key, normal = noise
        rows = jnp.exp(p.h[M:] / 2) * normal[M:] * ACTIVE
        if observed:  # the series load on the factors as recorded
            p = p._replace(f=jnp.where(jnp.abs(rows) < HALF_TICK, 0, rows))
        variance = (jnp.exp(p.h[:M]) + FLOOR) / (1 if p.inverse_tau is None else p.inverse_tau)
        y = p.beta[:, None] + p.loadings @ p.f + own_mean(p) + jnp.sqrt(variance) * normal[:M]
        y = jnp.concatenate([y * OBSERVED, rows]) if observed else y * OBSERVED
        zeros = ((jnp.abs(y) < HALF_TICK) & (y != 0)).ravel()
        panel = Panel(
            OBSERVED,
            N,
            jnp.argsort(~zeros),
            zeros.sum(),
            jnp.full(len(y), HALF_TICK),
            jnp.ones(M),
            *structure[:2],
            p.f if observed else None,
            *structure[2:],
        )
        panel = jax.tree.map(jnp.asarray, panel)
        # A tuning that has nothing to do with the state: any one must be exact.
        guess = Params(*(jnp.full(M + R, value) for value in (-0.4, 0.5, 0.4)))
        guess = guess._replace(initial_variance=p.params.initial_variance)
        tunings = paths.init(
            p._replace(params=guess, h=0 * p.h, loadings=jnp.ones((M, R))), panel, priors
        )
        tunings = tuple(x._replace(step_size=3 * x.step_size) for x in tunings)
        move = geweke.on_engine(sweep.step, panel.solver.log_depth)
        p = move(key, p._replace(y=y), panel, priors, tunings, interweaving)[0]
        return p, p

    return jax.lax.scan(step, start, noises)[1]


@partial(jax.jit, compiler_options=compiler_options())
def replicates(priors, interweaving, structure, *inputs):
    return jax.lax.map(lambda x: replicate(priors, interweaving, structure, *x), inputs)


def run(loadings_prior, interweaving, mu, mu_law, observed=False, engine=()):
    """With t errors, means, restrictions and constant variances."""
    priors = sv.FactorPriors(
        loadings=loadings_prior, **USUAL, mu=mu, nu=sv.shifted_exponential(0.2)
    )
    priors = with_factor_defaults(priors, "svt", "constant", (M, R))
    return failures(Truth(loadings_prior, mu_law), priors, interweaving, observed, engine)


def failures(truth, priors, interweaving, observed=False, engine=()):
    rng, free = np.random.default_rng(3), truth.free
    priors, structure = (
        panel_priors(priors, truth.model, (M, R), observed),
        (free, truth.constant, *(engine or [Solver(log_depth=False, lanes=2)])),
    )
    noises = (
        jax.random.split(jax.random.key(4), (REPLICATES, STEPS)),
        rng.normal(size=(REPLICATES, STEPS, M + R, SIZE)),
    )
    start = from_the_model(truth, observed, rng)
    p = jax.device_get(
        replicates(priors, sweep.INTERWEAVING.index(interweaving), structure, start, noises)
    )
    assert all(np.mean(np.diff(x, axis=1) != 0) > 0.2 for x in [*p.params[:3], p.h, p.loadings]), (
        "the chain must move"
    )
    assert not p.loadings[..., ~free].any()

    mu, phi, sigma = p.params[:3]
    x = p.h[..., :N] - mu[..., None]
    assert not x[..., ~truth.varying, :].any()
    assert observed or not mu[..., M:].any()
    steps = (x[..., 1:] - phi[..., None] * x[..., :-1]) / sigma[..., None]
    errors = p.y[..., :M, :] - p.beta[..., None] - p.loadings @ p.f - np.asarray(own_mean(p))
    variance = (np.exp(p.h[..., :M, :]) + FLOOR) / (1 if p.inverse_tau is None else p.inverse_tau)
    scores = {
        "mu": geweke.normal_scores(truth.mu, mu)[..., : M + R * observed],
        "errors": (errors / np.sqrt(variance))[..., OBSERVED],
        "loadings": (p.loadings * np.exp(-p.log_tau2 / 2))[..., free],
        "f": ((p.y[..., M:, :] if observed else p.f) * np.exp(-p.h[..., M:, :] / 2))[..., :N],
    }
    for name, law in (("beta", truth.beta), *truth.errors):
        values = p.beta if name == "beta" else vars(p.law)[name]
        if law is None:
            assert not np.any(values), name
        else:
            assert np.mean(np.diff(values, axis=1) != 0) > 0.2, f"{name} must move"
            scores[name] = geweke.normal_scores(law, values)
    if truth.errors:
        tau = 1 / p.inverse_tau
        scores["tau"] = mixing.normal_scores(vars(p.law), tau, rng)[..., OBSERVED]
        mixing.assert_renewed(vars(p.law), tau[..., OBSERVED], scores["tau"])
    for kind, rows in (("series", np.arange(M + R) < M), ("factor", np.arange(M + R) >= M)):
        rows &= truth.varying
        scores[f"{kind} phi"] = geweke.normal_scores(truth.phi, phi)[..., rows]
        scores[f"{kind} sigma"] = geweke.normal_scores(truth.sigma, sigma)[..., rows]
        scores[f"{kind} start"] = (x[..., 0] / truth.first_sd(phi, sigma))[..., rows]
        scores[f"{kind} steps"] = steps[..., rows, :]
    if isinstance(prior := truth.loadings, sv.NormalGamma):
        tau2 = np.exp(p.log_tau2)
        lambda2 = rng.gamma(
            prior.c + prior.a * truth.group_sums(1),
            1 / (prior.d + prior.a * truth.group_sums(tau2) / 2),
        )
        scores["lambda2"] = geweke.normal_scores(stats.gamma(prior.c), prior.d * lambda2)
        scores["tau2"] = geweke.normal_scores(stats.gamma(prior.a), prior.a * lambda2 * tau2 / 2)[
            ..., free
        ]
    return geweke.failures(scores)


def with_priors_by_path(truth, variances=None, observed=False):
    """Each of the seven paths has priors of its own."""
    means, sds = np.array([-2, -1, 0, 1, 0.5, -0.5, 0]), np.linspace(0.3, 1, M + R)
    a, b = np.array([30, 10, 4, 2, 3, 8, 25.0]), np.array([1.5, 2, 3, 5, 4, 2, 1.5])
    scales = np.array([0.2, 0.4, 0.7, 1, 0.9, 0.5, 0.15])
    chosen = {}
    for prefix, rows in (("", slice(M)), ("factor_", slice(M, None))):
        chosen[prefix + "phi"] = sv.scaled_beta(a[rows], b[rows])
        chosen[prefix + "sigma"] = dist.HalfNormal(scales[rows])
        if observed or not prefix:
            chosen[prefix + "mu"] = dist.Normal(means[rows], sds[rows])
        if variances is not None:
            chosen[prefix + "initial_variance"] = variances[rows]
    laws = {"mu": stats.norm(means, sds), "phi": stats.beta(a, b, -1, 2)}
    truth = truth._replace(**laws, sigma=stats.halfnorm(0, scales), initial_variance=variances)
    return truth, with_factor_defaults(sv.FactorPriors(**chosen), "sv", "zero", (M, R))


def test_the_defaults_of_fit_factor_and_priors_by_path():
    """The documented priors, with normal errors, no means, no restriction and no constant path.

    Priors that differ by path share its compiled program.
    """
    truth = PLAIN
    default = {name: x.default for name, x in inspect.signature(sv.fit_factor).parameters.items()}
    priors = with_factor_defaults(default["priors"], default["model"], default["mean"], (M, R))
    assert not failures(truth, priors, default["interweaving"])
    assert not failures(*with_priors_by_path(truth), "deep")


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize("observed", [False, True])
def test_initial_variances_by_path(observed):
    variances = np.array([0.1, 3, 0.5, 8, 6, 1, 0.05])
    assert not failures(*with_priors_by_path(PLAIN, variances, observed), "deep", observed)


@pytest.mark.slow
def test_normal_gamma_priors():
    """They share one compiled program, and so one test."""
    for by, interweaving in product(("row", "column"), sweep.INTERWEAVING):
        prior = sv.NormalGamma(0.1 if by == "row" else 0.7, 3, 2, by)
        assert not run(prior, interweaving, *LEVEL), (
            by,
            interweaving,
        )


@pytest.mark.slow
def test_a_normal_prior_and_paths_whose_priors_differ_in_form():
    for interweaving in sweep.INTERWEAVING:
        assert not run(
            dist.Normal(0, SCALES),
            interweaving,
            dist.Uniform(-2, 1),
            stats.uniform(-2, 3),
            engine=WIDE,
        ), interweaving


@pytest.mark.slow
def test_outliers():
    loadings, errors = sv.NormalGamma(0.7, 3, 2), (("outlier_rate", stats.beta(3, 9)),)
    priors = sv.FactorPriors(loadings=loadings, **USUAL, mu=LEVEL[0], outlier_rate=dist.Beta(3, 9))
    priors = with_factor_defaults(priors, "svo", "constant", (M, R))
    assert not failures(
        Truth(loadings, LEVEL[1], errors=errors, model="svo"), priors, "deep", engine=WIDE
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, id="latent"),
        pytest.param({"engine": WIDE}, id="wide", marks=pytest.mark.lengthy),
        pytest.param({"observed": True}, id="observed", marks=pytest.mark.lengthy),
        pytest.param(
            {"engine": (Solver(log_depth=True), np.empty(0, "float32"))},
            id="accelerator",
            marks=pytest.mark.lengthy,
        ),
    ],
)
def test_skew_t(options):
    loadings, errors = sv.NormalGamma(0.7, 3, 2), tuple(mixing.SKEWED_LAWS.items())
    priors = sv.FactorPriors(loadings=loadings, **USUAL, mu=LEVEL[0], **mixing.SKEWED)
    priors = with_factor_defaults(priors, "svst", "constant", (M, R))
    truth = Truth(loadings, LEVEL[1], errors=errors, model="svst")
    assert not failures(truth, priors, "deep", **options)


@pytest.mark.slow
def test_observed_factors():
    assert not run(sv.NormalGamma(0.3, 3, 2), "deep", *LEVEL, observed=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path_type", "tight"),
    [
        pytest.param(None, None, id="float64", marks=pytest.mark.lengthy),
        pytest.param(np.empty(0, "float32"), WIDE[2], id="float32-wide"),
    ],
)
def test_the_accelerator_engine(path_type, tight):
    prior = sv.NormalGamma(0.1, 3, 2)
    assert not run(prior, "deep", *LEVEL, engine=(Solver(log_depth=True), path_type, tight))
