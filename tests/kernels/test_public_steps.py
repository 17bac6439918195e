"""Each public kernel leaves the posterior unchanged, and runs under jit, vmap and scan."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from blackjax.base import SamplingAlgorithm
from numpyro import handlers
from scipy import stats

import sv_jax as sv
from sv_jax.kernels.series import indicators
from sv_jax.numerics.compiler import compiler_options
from tests import geweke, mixing
from tests.compare import assert_same_law
from tests.kernels.series.test_geweke import SKEWED_NU, USUAL, run

slow = partial(pytest.param, marks=pytest.mark.slow)

TABLE = {name: make for name, make in USUAL.items() if name != "beta"}
FIXED = {"mu": -0.5, "phi": 0.6, "sigma": 0.5, "rho": -0.6}
GUESS = FIXED | {"nu": 6.0}
SKEWED = [pytest.param(x, marks=[pytest.mark.slow, pytest.mark.lengthy]) for x in ("svst", "svstl")]


def priors_of(table, model):
    return sv.Priors(**{name: make()[0] for name, make in mixing.of_model(table, model).items()})


def named(position):
    return position.params.named() | {"h": position.h}


def with_values(position, values):
    return position._replace(params=position.params.replace(values), h=values["h"])


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("steps", "table"),
    [
        (["awol_path"], {name: lambda x=x: (x, None) for name, x in FIXED.items()}),
        slow(["interweave", "awol_path", "mixture_indicators", "awol_path"], TABLE),
    ],
    ids=["path alone", "any order"],
)
def test_the_single_steps(steps, table):
    priors = priors_of(table, "svl")

    def sweep(key, position, series, _):
        y = jnp.where(series.observed, series.y, jnp.nan)
        kernels = [getattr(sv.kernels, name)(y, "svl", priors=priors) for name in steps]
        first, *keys = jax.random.split(key, 1 + len(steps))
        state = kernels[0].init(named(position), first)
        for kernel, key in zip(kernels, keys, strict=True):
            state, _ = kernel.step(key, state)
        return with_values(position, state.position)

    assert not run(sweep, "svl", table, replicates=800, half_tick=0.0, padding=0)


def test_indicators_follow_the_mixture():
    y, count = np.array([0.05, 1.0, -2.5]), 20_000
    kernel = sv.kernels.mixture_indicators(y)
    state = kernel.init({"mu": 0.0, "phi": 0.9, "sigma": 0.2, "h": 0.3})
    keys = jax.random.split(jax.random.key(0), count)
    drawn = jax.jit(jax.vmap(lambda key: kernel.step(key, state)[0].position["indicators"]))(keys)
    chances = indicators.WEIGHTS * stats.norm(indicators.MEANS, np.sqrt(indicators.VARIANCES)).pdf(
        np.log(y**2)[:, None] - 0.3
    )
    counts = np.sum(np.asarray(drawn)[..., None] == np.arange(10), 0)
    low, high = stats.binom(count, chances / chances.sum(1, keepdims=True)).interval(1 - 1e-5)
    assert np.all((low <= counts) & (counts <= high))


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("model", ["svt", slow("svtl"), slow("svo"), slow("svol"), *SKEWED])
def test_volatility_with_fresh_residuals(model):
    table = TABLE | (SKEWED_NU if "st" in model else {})
    kernel = sv.kernels.volatility(model, priors=priors_of(table, model), warmup=0)
    guess = mixing.of_model(GUESS | {"outlier_rate": 0.1, "skew": 0.1}, model)

    def sweep(key, position, series, _):
        tau = 1 / position.params.law.inverse_tau(position.w, series.y, position.h)
        state = kernel.init(named(position) | {"tau": tau})
        unrelated = kernel.init(guess | {"h": jnp.linspace(-1, 0, len(tau))}).tuning
        residuals = jnp.where(series.observed, series.y, jnp.nan)
        values = kernel.step(key, state._replace(tuning=unrelated), residuals)[0].position
        new = with_values(position, values)
        return new._replace(w=new.params.law.latent(1 / values["tau"], series.y, new.h))

    assert not run(sweep, model, table, replicates=800, half_tick=0.0, padding=0)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("model", ["svtl", "svstl"])
def test_volatility_gives_the_programs_law_of_the_residuals(model):
    def program():
        priors = sv.Priors(**mixing.of_model(GUESS | {"skew": -1.2}, model))
        trace = handlers.trace(handlers.seed(sv.models.observe, 0))
        sites = trace.get_trace("y", n=6, model=model, priors=priors)
        position = {name: sites[f"y_{name}"]["value"] for name in ("h", "tau")}
        state = sv.kernels.volatility(model, priors=priors).init(position)
        return (state.mean, state.variance), (sites["y"]["fn"].loc, sites["y"]["fn"].scale ** 2)

    np.testing.assert_allclose(*jax.jit(program)())


SERIES, FACTORS, TIMES = 3, 2, 8
FREE = np.tril(np.ones((SERIES, FACTORS), bool))
OPTIONS = {
    "mean": "constant",
    "restrict": "upper",
    "priors": sv.FactorPriors(
        loadings=sv.NormalGamma(0.7, 3, 2),
        mu=dist.Normal(-0.5, 0.7),
        phi=sv.scaled_beta(6, 2),
        sigma=dist.HalfNormal(0.6),
        beta=dist.Normal(0.2, 0.5),
    ),
}


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("name", "moved"),
    [
        ("latent_factors", "f"),
        ("factor_loadings", "loadings"),
        ("factor_sweep", "factor_sigma"),
    ],
)
def test_the_factor_kernels(name, moved):
    """Each replicate is a draw from the program, and must stay one through some steps."""
    options = OPTIONS | ({"warmup": 0} if name == "factor_sweep" else {})

    def replicate(key):
        first, *keys = jax.random.split(key, 7)
        program = handlers.trace(handlers.seed(sv.models.factor, first))
        sites = program.get_trace(None, FACTORS, shape=(TIMES, SERIES), **OPTIONS)
        sites = {name: site["value"] for name, site in sites.items()}
        y = sites["y"].at[1, 2].set(jnp.nan)
        kernel = getattr(sv.kernels, name)(y.T, FACTORS, **options)
        state = kernel.init({"loadings": 1.0})
        position = {name: sites[name] for name in state.position if name in sites}
        position["log_tau2"] = jnp.zeros(FREE.shape).at[FREE].set(jnp.log(sites["tau2"]))

        def step(state, key):
            state, _ = kernel.step(key, state)
            return state, state.position | {"y": y}

        state = state._replace(position=kernel.init(position).position)
        return jax.lax.scan(step, state, jnp.stack(keys))[1]

    replicates = jax.jit(lambda x: jax.lax.map(replicate, x), compiler_options=compiler_options())
    s = jax.device_get(replicates(jax.random.split(jax.random.key(0), 3000)))
    assert np.mean(np.diff(s[moved], axis=1) != 0) > 0.2
    assert not s["loadings"][..., ~FREE].any()
    errors = (s["y"] - s["beta"][..., None] - s["loadings"] @ s["f"]) * np.exp(-s["h"] / 2)
    # tau2 is a gamma over an independent gamma.
    tau2 = stats.betaprime(0.7, 3, scale=2 * 2 / 0.7)
    scores = {
        "errors": errors[..., ~np.isnan(errors[0, 0])],
        "f": s["f"] * np.exp(-s["factor_h"] / 2),
        "loadings": (s["loadings"] * np.exp(-s["log_tau2"] / 2))[..., FREE],
        "tau2": geweke.normal_scores(tau2, np.exp(s["log_tau2"][..., 0])),
        "beta": (s["beta"] - 0.2) / 0.5,
        "mu": (s["mu"] + 0.5) / 0.7,
    }
    for prefix in ("", "factor_"):
        mu, phi, sigma = (s[prefix + name][..., None] for name in ("mu", "phi", "sigma"))
        x = s[prefix + "h"] - mu
        scores[prefix + "steps"] = (x[..., 1:] - phi * x[..., :-1]) / sigma
        scores[prefix + "sigma"] = geweke.normal_scores(stats.halfnorm(scale=0.6), sigma)
    assert not geweke.failures(scores)


@pytest.mark.interface
@pytest.mark.parametrize("name", sv.kernels.__all__)
def test_each_traces_in_float32_under_vmap_over_data_and_scan(name):
    factor, var = "factor" in name, name == "var_sweep"

    def chain(key, y):
        start = {"loadings": 1.0} if factor else GUESS | {"h": jnp.zeros(len(y))}
        if name == "volatility":
            kernel, data = sv.kernels.volatility("svtl"), [y]
        elif var:
            kernel, data, start = sv.kernels.var_sweep(y, model="svt", scales=1.0), [], {}
        elif name == "tvp_sweep":
            kernel = sv.kernels.tvp_sweep(y, np.tri(20, 2), model="svt", scales=(1.0, 1.0))
            data, start = [], {}
        elif name == "ucsv_sweep":
            kernel, data, start = sv.kernels.ucsv_sweep(y, model="svo"), [], {}
        else:
            model = "svt" if factor else "svl"
            kernel, data = getattr(sv.kernels, name)(y, model=model), []
        assert isinstance(kernel, SamplingAlgorithm)
        state = kernel.init(start)
        steps = jax.random.split(key, 2)
        return jax.lax.scan(lambda state, key: kernel.step(key, state, *data), state, steps)[0]

    ys = jnp.ones((4, 20 + var, 3) if factor or var else (4, 20))
    h = jax.eval_shape(jax.vmap(chain), jax.random.split(jax.random.key(0), 4), ys).position["h"]
    assert (h.shape, h.dtype) == ((4, 3, 20) if factor or var else (4, 20), np.float32)


@pytest.mark.slow
def test_the_factor_sweep_in_float32_agrees_with_fit_factor(panel, factor_fit):
    kernel = sv.kernels.factor_sweep(panel, 2, mean="constant")

    def chain(key):
        def step(state, key):
            state, _ = kernel.step(key, state)
            return state, state.position["beta"]

        start = kernel.init({"loadings": factor_fit.posterior["loadings"].values[0, -1]})
        return jax.lax.scan(step, start, jax.random.split(key, 2000))[1][500:]

    beta = np.asarray(jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), 2)))
    for i in range(5):
        assert_same_law(beta[..., i], factor_fit.posterior["beta"].values[..., i], i)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sv.kernels.awol_path(np.ones(3), "svt"), "normal errors"),
        (lambda: sv.kernels.interweave(np.arange(3)), "exact zero"),
        (lambda: sv.kernels.volatility().init(GUESS | {"h": 0.0}), "value for each residual"),
        (lambda: sv.kernels.auto(np.ones(3)).init(GUESS | {"h": np.ones(4)}), r"shape \(3,\)"),
        (lambda: sv.kernels.factor_sweep(np.ones(3)), "column for each series"),
        (lambda: sv.kernels.factor_sweep(np.eye(3), interweaving="x"), "Unknown interweaving"),
        (lambda: sv.kernels.latent_factors(np.eye(3)).init({}), "lacks loadings"),
        (lambda: sv.kernels.latent_factors(np.eye(3)).init({"loadings": 1, "g": 0}), "'g'"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(sv.InputError, match=cause):
        jax.eval_shape(call)
