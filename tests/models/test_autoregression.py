"""The VAR's program, its simulator, and its sweep against NUTS on that program."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import log_density
from scipy import stats

import sv_jax as sv
from sv_jax.numerics.scales import residual_sd
from tests.compare import assert_same_law

pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning"),
]
B = np.array([[[0.5, 0.1], [-0.2, 0.3]], [[0.1, 0], [0.2, -0.1]]])


def test_the_density_is_that_of_the_documented_defaults(macro, rng):
    y, x = macro.to_numpy()[:20, :3].copy(), macro.to_numpy()[:20, 3:]
    y[5, 0], y[1, 1] = 0, np.nan
    s, below = np.array([residual_sd(column) for column in y.T]), np.tri(3, k=-1, dtype=bool)
    sites = {"own": 0.3, "cross": 0.02, "phi": np.full(3, 0.8), "sigma": np.full(3, 0.3)}
    shapes = {"standard_coefficients": 24, "standard_links": 3, "innovations": (3, 18)}
    normals = {name: rng.normal(size=shape) for name, shape in shapes.items()}
    sites |= normals | {"mu": rng.normal(size=3), "gaps": np.array([2.0])}

    @jax.jit
    def run(sites):
        density, trace = log_density(sv.models.var, (y, 2), {"X": x}, sites)
        return density, {name: site["value"] for name, site in trace.items()}

    density, found = jax.device_get(run(sites))
    z, ratio = normals["standard_coefficients"].reshape(3, 8), s[:, None] / s
    sds = np.sqrt(np.where(np.eye(3), 0.3, 0.02)) * ratio
    lags, links = np.stack([z[:, 2:5] * sds, z[:, 5:] * sds / 2]), np.zeros((3, 3))
    links[below] = normals["standard_links"] * ratio[below]
    np.testing.assert_allclose(found["coefficients"], lags)
    full = np.nan_to_num(y, nan=2.0)
    fixed = s * (z[:, 0] + z[:, 1] * x[2:] / x[2:].std(ddof=1))
    e = full[2:] - fixed - full[1:-1] @ lags[0].T - full[:-2] @ lags[1].T
    terms = [
        stats.norm(0, np.exp(found["h"].T / 2)).logpdf(e - e @ links.T),
        stats.norm(0, [100, 100, *[1] * 6]).logpdf(z),
        *(stats.norm.logpdf(normals[name]) for name in ("standard_links", "innovations")),
        stats.expon.logpdf([0.3, 0.02]),
        stats.beta(20, 1.5, -1, 2).logpdf(sites["phi"]),
        stats.halfnorm.logpdf(sites["sigma"]),
        stats.norm(2 * np.log(s), 100).logpdf(sites["mu"]),
        stats.norm(np.nanmean(y[:, 1]), 5 * np.nanstd(y[:, 1])).logpdf(2.0),
    ]
    assert density == pytest.approx(sum(map(np.sum, terms)), abs=1e-4)


@pytest.mark.parametrize("structure", [{"links": [[0, 0], [0.7, 0]]}, {"loadings": [[1], [-0.5]]}])
def test_simulated_errors_have_their_covariance(structure, rng):
    x, n = rng.normal(size=20_000), 20_000
    options = {"const": [1, 2], "X": x, "beta": [[0.5], [-1]], "mu": [0, -1]}
    y = sv.simulate_var(n, B, phi=0.5, sigma=1e-3, **options, **structure)["y"].to_numpy()
    design = np.column_stack([np.ones(n - 2), x[2:], y[1:-1], y[:-2]])
    found = np.linalg.lstsq(design, y[2:])[0]
    own, root = np.diag(np.exp([0, -1])), np.array([[1, 0], [0.7, 1]])
    covariance = root @ own @ root.T if "links" in structure else own + np.outer(*[[1, -0.5]] * 2)
    errors = np.sqrt(np.outer(np.diag(np.linalg.inv(design.T @ design)), np.diag(covariance)))
    assert np.all(np.abs(found - np.vstack([[1, 2], [0.5, -1], B[0].T, B[1].T])) < 4.5 * errors)
    errors = np.sqrt((np.outer(*[np.diag(covariance)] * 2) + covariance**2) / n)
    assert np.all(np.abs(np.cov((y[2:] - design @ found).T) - covariance) < 4.5 * errors)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"links": np.ones((2, 2))}, "zero on the diagonal"),
        ({"X": np.ones(5)}, "both X and beta"),
        ({"phi": [0.5, 1.0]}, "phi is fixed at 1.0"),
        ({"const": [1, 2, 3]}, "const has shape"),
        ({"rho": 0.1}, "No error law"),
    ],
)
def test_the_simulator_refuses(keywords, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.simulate_var(5, B, **{"mu": 0, "phi": 0.9, "sigma": 0.2} | keywords)


def test_the_program_draws_from_a_shrinkage_prior():
    def sites(key):
        chosen = sv.VARPriors(coefficients=sv.NormalGamma(2, 6, 5), links=sv.Horseshoe(), mu=0.0)
        model = handlers.trace(handlers.seed(sv.models.var, key))
        trace = model.get_trace(shape=(3, 2), priors=chosen, scales=[1, 10])
        return trace["coefficients"]["value"][0, 1, 0], trace["links"]["value"][1, 0]

    b, link = jax.jit(jax.vmap(sites))(jax.random.split(jax.random.key(0), 20_000))
    assert abs(np.mean(b**2) - 200) < 4.5 * stats.sem(b**2)  # 10^2 times 2 d / (c - 1)
    truth = np.prod(
        [
            *stats.cauchy.rvs(size=(2, 20_000), random_state=0),
            stats.norm.rvs(size=20_000, random_state=1),
        ],
        0,
    )
    assert stats.ks_2samp(link, 10 * truth).pvalue > 1e-5


@pytest.mark.slow
def test_the_public_kernel_agrees_with_the_fit(macro):
    Y = macro.drop(columns="spending")
    Y.iloc[-1, 0] = np.nan
    options = {"lags": 2, "X": macro[["spending"]]}
    kernel = sv.kernels.var_sweep(Y, **options)

    def step(state, key):
        state = kernel.step(key, state)[0]
        return state, state.position

    keys = jax.random.split(jax.random.key(0), 4000)
    drawn = jax.device_get(jax.lax.scan(step, kernel.init({"sigma": 0.3}), keys)[1])
    fit = sv.fit_var(Y, **options, chains=2)
    assert_same_draws({name: x[None, 500:] for name, x in drawn.items()}, fit)


def assert_same_draws(drawn, fit, names=("mu", "sigma", "links", "own", "cross", "nu", "const")):
    pairs = {name: fit.posterior[name].values for name in ("coefficients", *names) if name in drawn}
    pairs |= {"gaps": fit.missing().values}
    for name, x in pairs.items():
        for place in np.ndindex(x.shape[2:]):
            if np.ptp(x[:, :, *place]):
                assert_same_law(drawn[name][:, :, *place], x[:, :, *place], (name, place))


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize(
    "options",
    [
        {"model": "svt"},
        {"model": "svo", "priors": sv.VARPriors(coefficients=sv.NormalGamma(1, 3, 0.3))},
        {
            "priors": sv.VARPriors(
                phi=1.0, initial_variance=1.0, mu=dist.Uniform(-2, 3), first_lag=1
            )
        },
        {
            "factors": 1,
            "priors": sv.VARPriors(mu=dist.Normal(0, 1), loadings=sv.NormalGamma(1, 3, 3)),
        },
    ],
    ids=["t", "gamma-outliers", "walk", "factor"],
)
def test_nuts_agrees(macro, options):
    Y = macro[["gdp", "inflation", "spending"]].iloc[-60:].copy()
    Y.iloc[0, 1] = Y.iloc[20, 2] = Y.iloc[-1, 0] = np.nan
    kernel = NUTS(sv.models.var, target_accept_prob=0.95)
    mcmc = MCMC(kernel, num_warmup=1000, num_samples=4000, progress_bar=False)
    mcmc.run(jax.random.key(0), Y.to_numpy(), 1, **options)
    assert_same_draws(jax.device_get(mcmc.get_samples(True)), sv.fit_var(Y, 1, **options))
