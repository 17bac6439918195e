"""The drifting models' programs, against their equations written out in SciPy."""

from functools import partial

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from numpyro.infer.util import log_density
from scipy import stats

import sv_jax as sv

pytestmark = pytest.mark.usefixtures("x64")


def evaluated(program, sites):
    @jax.jit
    def run(sites):
        density, trace = log_density(program, (), {}, sites)
        return density, {name: site["value"] for name, site in trace.items()}

    return jax.device_get(run(sites))


def log_variances(innovations, mu, phi, sigma, first_sd):
    h = [mu + first_sd * innovations[0]]
    for eta in innovations[1:]:
        h.append(mu + phi * (h[-1] - mu) + sigma * eta)
    return np.array(h)


def likelihood(y, law):
    half_tick = np.nanmin(np.abs(y[y != 0])) / 2
    terms = np.where(y == 0, np.log(law.cdf(half_tick) - law.cdf(-half_tick)), law.logpdf(y))
    return terms[~np.isnan(y)]


@pytest.mark.parametrize("by", ["row", "column"])
def test_the_regressions_density_is_the_documented_one(by, macro, rng):
    y, x = macro["inflation"].to_numpy()[:21].copy(), 100 * macro["rate"].to_numpy()[:21]
    y[4], y[9], x[4] = np.nan, 0, np.nan
    (a, c, d), groups = ((0.1, 1, 1), 1) if by == "row" else ((0.4, 2, 3), 3)
    priors = None if by == "row" else sv.TVPPriors(drift=sv.NormalGamma(a, c, d, by))
    sizes = {"beta_lambda2": 1, "drift_lambda2": groups, "beta_tau2": 3, "drift_tau2": 3}
    sites = {name: rng.uniform(0.01, 0.1, size) for name, size in sizes.items()}
    shapes = {"standard_beta": 3, "standard_steps": (3, 20), "innovations": 20}
    normals = {name: rng.normal(size=shape) for name, shape in shapes.items()}
    sites |= normals | {"standard_drift": rng.uniform(size=3), "mu": 3.0, "phi": 0.8, "sigma": 0.3}
    density, found = evaluated(partial(sv.models.tvp, y, mean="ar1", X=x, priors=priors), sites)

    X, y = np.column_stack([np.ones(20), y[:-1], x[1:]]), np.where(np.isnan(y[:-1]), np.nan, y[1:])
    seen = ~np.isnan(y)
    units = y[seen].std(ddof=1) / np.append(1, X[seen, 1:].std(0, ddof=1))
    beta = units * np.sqrt(sites["beta_tau2"]) * sites["standard_beta"]
    drift = units * np.sqrt(sites["drift_tau2"]) * sites["standard_drift"]
    dates = np.arange(1, 21)
    root = np.linalg.cholesky(1 + np.minimum.outer(dates, dates))  # of Cov(b[s], b[t]) / drift^2
    b = beta + drift * (root @ sites["standard_steps"].T)
    h = log_variances(sites["innovations"], 3, 0.8, 0.3, 0.3 / 0.6)
    expected = {"beta": beta, "drift": drift, "coefficients": b.T, "beta_last": b[-1]}
    for name, value in (expected | {"h": h, "h_last": h[-1]}).items():
        np.testing.assert_allclose(found[name], value, err_msg=name)
    terms = [
        likelihood(y, stats.norm(np.sum(X * b, 1), np.exp(h / 2))),
        *map(stats.norm.logpdf, normals.values()),
        stats.halfnorm.logpdf([*sites["standard_drift"], 0.3]),
        stats.gamma(0.1, scale=20 / sites["beta_lambda2"]).logpdf(sites["beta_tau2"]),
        stats.gamma(a, scale=2 / a / sites["drift_lambda2"]).logpdf(sites["drift_tau2"]),
        stats.expon.logpdf(sites["beta_lambda2"]),
        stats.gamma(c, scale=1 / d).logpdf(sites["drift_lambda2"]),
        stats.beta(5, 1.5, -1, 2).logpdf(0.8),
        stats.norm(0, 100).logpdf(3),
    ]
    assert density == pytest.approx(sum(map(np.sum, terms)), abs=1e-4)


def test_plain_priors_are_in_the_datas_units(rng):
    y, X = 50 * rng.normal(size=8), rng.normal(size=(8, 2))
    plain = {"beta": dist.Normal(np.array([1.0, -1]), 3), "drift": dist.HalfNormal(0.5)}
    priors = sv.TVPPriors(**plain, mu=8, phi=0, sigma=1)
    sites = {"beta": np.array([2.0, 0.5]), "drift": np.array([0.1, 0.7])}
    sites |= {"standard_steps": np.zeros((2, 8)), "innovations": np.zeros(8)}
    terms = [
        stats.norm(X @ sites["beta"], np.exp(4)).logpdf(y),
        stats.norm([1, -1], 3).logpdf(sites["beta"]),
        stats.halfnorm(0, 0.5).logpdf(sites["drift"]),
        24 * stats.norm.logpdf(0),
    ]
    density, _ = evaluated(partial(sv.models.tvp, y, X=X, priors=priors), sites)
    assert density == pytest.approx(sum(map(np.sum, terms)), abs=1e-4)


def test_scales_let_the_data_be_traced(rng):
    y, X = rng.normal(size=8), rng.normal(size=(8, 2))
    shrinkage = {"beta_lambda2": np.ones(1), "beta_tau2": np.ones(2)}

    def drawn(y, X, scales):
        priors = sv.TVPPriors(drift=0, mu=0, phi=0.5, sigma=0.1)
        program = handlers.substitute(handlers.seed(sv.models.tvp, 0), shrinkage)
        return handlers.trace(program).get_trace(y, X=X, priors=priors, scales=scales)["beta"][
            "value"
        ]

    traced = jax.jit(drawn)(y, X, (3 * y.std(ddof=1), X.std(0, ddof=1)))
    np.testing.assert_allclose(traced, 3 * jax.jit(lambda: drawn(y, X, None))())
    with pytest.raises(sv.InputError, match="Give scales"):
        jax.jit(drawn)(y, X, None)


@pytest.mark.parametrize("stationary", [False, True])
def test_the_trends_density_is_the_documented_one(stationary, macro, rng):
    y = macro["inflation"].to_numpy()[:20].copy()
    y[4], y[9] = np.nan, 0
    normals = {name: rng.normal(size=20) for name in ("innovations", "step_innovations")}
    trend = rng.normal(5, 1, 20)
    chosen = sv.Priors(mu=-1, phi=0.8, sigma=0.3) if stationary else None
    program = partial(sv.models.ucsv, y, "svt", step_priors=chosen)
    density, found = evaluated(program, normals | {"trend": trend, "nu": 5.0})

    h = log_variances(normals["innovations"], 0, 1, 0.2, np.sqrt(4.04))
    steps = (-1, 0.8, 0.3, 0.5) if stationary else (0, 1, 0.2, 2)
    step_h = log_variances(normals["step_innovations"], *steps)
    for name, value in {"h": h, "step_h": step_h, "trend": trend}.items():
        np.testing.assert_allclose(found[name], value)
        np.testing.assert_allclose(found[f"{name}_last"], value[-1])
    terms = [
        likelihood(y, stats.t(5, trend, np.exp(h / 2) * np.sqrt(3 / 5))),
        stats.norm(0, 100).logpdf(trend[0]),
        stats.norm(0, np.exp(step_h[1:] / 2)).logpdf(np.diff(trend)),
        *map(stats.norm.logpdf, normals.values()),
        stats.expon(2, 10).logpdf(5),
    ]
    assert density == pytest.approx(sum(map(np.sum, terms)), abs=1e-4)


def test_the_trends_program_simulates():
    predictive = Predictive(partial(sv.models.ucsv, n=3), num_samples=4000)
    y, trend, h, step_h = map(
        jax.jit(predictive)(jax.random.key(0)).get, ["y", "trend", "h", "step_h"]
    )
    steps = np.diff(trend) * np.exp(-step_h[:, 1:] / 2)
    for scores in (trend[:, 0] / 100, steps, (y - trend) * np.exp(-h / 2), step_h[:, 0] / 2):
        assert stats.kstest(np.ravel(scores), "norm").pvalue > 1e-4


Y = np.arange(1.0, 7)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sv.models.tvp(Y), "no coefficient"),
        (lambda: sv.models.tvp(Y, X=Y[1:]), "one length"),
        (lambda: sv.models.tvp(Y, mean="ar6"), "leaves none"),
        (lambda: sv.models.tvp(Y, X=Y * np.nan), "X has a missing"),
        (lambda: sv.models.tvp(Y, X=Y, scales=1.0), "a pair"),
        (lambda: sv.models.tvp(Y, X=Y, scales=(1, 0)), "positive"),
        (lambda: sv.models.tvp(Y, "svl", X=Y), "Unknown model"),
        (lambda: sv.models.ucsv(), "one length"),
        (lambda: sv.models.ucsv(np.ones((6, 2))), "one series"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call()
