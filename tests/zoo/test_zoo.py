"""Each simulator obeys its equations, and SVGibbs sweeps every block and agrees with NUTS."""

from functools import partial

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer.util import compute_log_probs
from scipy import stats

import sv_jax as sv
from sv_jax.compose.planning import plan
from tests.programs import assert_gibbs_agrees_with_nuts

pytestmark = pytest.mark.usefixtures("x64")

PATH = {"mu": -1.0, "phi": 0.8, "sigma": 0.4}
CENTRES = {f"{name}_centre": value for name, value in PATH.items()}
INFORMED = sv.Priors(mu=dist.Normal(-1, 0.7), sigma=dist.HalfNormal(0.4))
B = np.array([[[0.5, 0.1], [-0.2, 0.3]], [[0.1, 0.0], [0.2, -0.1]]])


def assert_standard_normal(values):
    assert stats.kstest(np.ravel(values), "norm").pvalue > 1e-4


def likelihood(program, values, *arguments):
    """The density of each site at these values."""
    seeded, values = handlers.seed(program, 0), jax.tree.map(jax.numpy.asarray, values)
    return jax.jit(lambda: compute_log_probs(seeded, arguments, {}, values)[0])()


def test_var_and_its_simulator_have_the_same_shocks():
    const = np.array([1.0, -1.0])
    frame = sv.zoo.simulate_var(5000, B, const=const, links=0.7, **PATH)
    y, h = frame["y"].to_numpy(), frame["h"].to_numpy()[2:]
    shocks = y[2:] - const - y[1:-1] @ B[0].T - y[:-2] @ B[1].T
    shocks[:, 1] -= 0.7 * shocks[:, 0]
    assert_standard_normal(shocks * np.exp(-h / 2))
    assert abs(np.corrcoef(shocks.T)[0, 1]) < 4.5 / np.sqrt(len(h))
    values = {"const": const, "coefficients": B, "links": np.array([0.7]), "y_h": h.T}
    expected = stats.norm.logpdf(shocks, 0, np.exp(h / 2)).sum()
    assert likelihood(sv.zoo.var, values, y, 2)["y"] == pytest.approx(expected)


def test_ucsv_and_its_simulator_have_the_same_shocks():
    frame = sv.zoo.simulate_ucsv(5000, sigma=[0.02, 0.04])
    y, trend, h, step_h = frame.to_numpy().T
    assert_standard_normal((y - trend) * np.exp(-h / 2))
    assert_standard_normal(np.diff(trend) * np.exp(-step_h[:-1] / 2))
    assert_standard_normal([np.diff(step_h) / 0.02, np.diff(h) / 0.04])
    found = likelihood(sv.zoo.ucsv, {"trend": trend, "y_h": h, "step_h": step_h[:-1]}, y)
    assert found["y"] == pytest.approx(stats.norm.logpdf(y, trend, np.exp(h / 2)).sum())
    steps = stats.norm.logpdf(np.diff(trend), 0, np.exp(step_h[:-1] / 2))
    assert found["step"] == pytest.approx(steps.sum())


def test_panel_and_its_simulator_have_the_same_population():
    frame = sv.zoo.simulate_panel(20, 300, **CENTRES)
    mu, phi, sigma = (np.array(frame.attrs[name]) for name in PATH)
    x = frame["h"].to_numpy() - mu
    assert_standard_normal((x[1:] - phi * x[:-1]) / sigma)
    scores = {
        "mu": (mu + 1) / 0.5,
        "phi": (np.arctanh(phi) - np.arctanh(0.8)) / 0.3,
        "sigma": np.log(sigma / 0.4) / 0.3,
    }
    values = CENTRES | {"mu_spread": 0.5, "phi_spread": 0.3, "sigma_spread": 0.3}
    found = likelihood(
        sv.zoo.panel, values | {"y_mu": mu, "y_phi": phi, "y_sigma": sigma}, frame["y"]
    )
    for name, stretch in {"mu": 0.5, "phi": 0.3 * (1 - phi**2), "sigma": 0.3 * sigma}.items():
        assert_standard_normal(scores[name])
        expected = np.sum(stats.norm.logpdf(scores[name]) - np.log(stretch))
        assert found[f"y_{name}"] == pytest.approx(expected)


def test_variance_regression_and_its_simulator_have_the_same_variance(rng):
    X, gamma = rng.normal(3, 1, (5000, 2)), np.array([0.8, -0.4])
    y, h, _ = sv.zoo.simulate_variance_regression(X, gamma, **PATH).to_numpy().T
    deviation = np.exp((h + (X - X.mean(0)) @ gamma) / 2)
    assert_standard_normal(y / deviation)
    found = likelihood(sv.zoo.variance_regression, {"gamma": gamma, "y_h": h}, y, X)
    assert found["y"] == pytest.approx(stats.norm.logpdf(y, 0, deviation).sum())


def small_program(name):
    X = np.random.default_rng(0).normal(size=(40, 2))
    match name:
        case "var":
            Y = sv.zoo.simulate_var(40, B[0], links=0.5, **PATH)["y"]
            return partial(sv.zoo.var, Y, priors=INFORMED)
        case "ucsv":
            y = sv.zoo.simulate_ucsv(40, step_sd=1.0, noise_sd=0.7)["y"].to_numpy(copy=True)
            y[7] = np.nan
            walk = sv.Priors(mu=0, phi=1, sigma=0.2, initial_variance=0.25)
            return partial(sv.zoo.ucsv, y, step_priors=walk, priors=INFORMED)
        case "panel":
            Y = sv.zoo.simulate_panel(40, 3, **CENTRES)["y"].to_numpy(copy=True)
            Y[:5, 0] = np.nan
            return partial(sv.zoo.panel, Y)
        case _:
            y = sv.zoo.simulate_variance_regression(X, [0.8, 0], "svl", rho=-0.4, **PATH)["y"]
            return partial(sv.zoo.variance_regression, y, X, model="svl", priors=INFORMED)


BLOCKS = {"var": ["y"], "ucsv": ["step", "y"], "panel": ["y"], "variance_regression": ["y"]}


@pytest.mark.interface
@pytest.mark.parametrize("name", BLOCKS)
def test_every_block_is_swept(name):
    assert [one.names["y"] for one in plan(small_program(name))[0]] == BLOCKS[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", BLOCKS)
def test_gibbs_agrees_with_nuts(name):
    assert_gibbs_agrees_with_nuts(small_program(name), draws=(20_000, 5000))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sv.zoo.var([[1, np.nan], [1, 2]]), "missing"),
        (lambda: sv.zoo.var(np.ones((2, 2)), 2), "leaves none"),
        (lambda: sv.zoo.panel(np.ones(5)), r"axes \(time, series\)"),
        (lambda: sv.zoo.ucsv([1.0]), "two values"),
        (lambda: sv.zoo.variance_regression(np.ones(3), np.ones(4)), "4 rows"),
        (lambda: sv.zoo.simulate_var(5, np.ones((2, 3)), **PATH), "square"),
        (lambda: sv.zoo.simulate_var(5, B, **PATH | {"mu": [0, 0, 0]}), "mu must be one"),
        (lambda: sv.zoo.simulate_ucsv(5, step_sd=0), "positive"),
        (lambda: sv.zoo.simulate_panel(5, 2, **CENTRES | {"phi_centre": 1}), "phi_centre"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call()
