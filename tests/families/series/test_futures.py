"""Simulated futures follow the model's equations: leverage, and the lags of the mean.

Parameters are fixed, and sigma is so small that the volatility is known. Errors and the steps of h
can then be read from the values alone, and an autoregression has its textbook forecasts.
"""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import sv_jax as sv
from tests import mixing

MU, SIGMA, NU, RHO = -1.0, 1e-4, 5.0, -0.8
CONSTANT, LAGS = 0.3, np.array([0.6, -0.4, 0.2])  # two lags would hide a shift the wrong way
SD, NAN = np.exp(MU / 2), np.nan
PAST = (0.7, -0.3, 0.6, 1.1, 0.4, -0.8, 0.3, 0.2, -0.4, 0.9, 0.1, 0.5, 1.4, -0.6, 1.0)
MODELS = {"svl": {}, "svtl": {"nu": NU}, "svol": {"outlier_rate": 0.2}}
LEVEL = 1e-5  # the chance that one right comparison fails

each_model = pytest.mark.parametrize("model", MODELS)


@cache
def fitted(model, y):
    """Laplace's method is exact at this sigma, and its draws are independent."""
    priors = sv.Priors(mu=MU, phi=0, sigma=SIGMA, rho=RHO, beta=[CONSTANT, *LAGS], **MODELS[model])
    return sv.fit_laplace(np.array(y), model, mean="ar3", priors=priors)


def futures(model, y, tracked, steps):
    """Draws of the next values and of the steps of h, after a fit that tracks the last few of y."""
    start = fitted(model, y[: len(y) - tracked])
    draws = (sv.track(start, y[-tracked:]) if tracked else start).forecast(steps).draws
    values, h = (draws[name].values.reshape(-1, steps) for name in ("y", "h"))
    return values, (h - MU) / SIGMA


def errors(y):
    """eps at each time that has three before it."""
    lagged = LAGS[0] * y[..., 2:-1] + LAGS[1] * y[..., 1:-2] + LAGS[2] * y[..., :-3]
    return (y[..., 3:] - CONSTANT - lagged) / SD


def assert_steps_follow_errors(eta, eps, model):
    """Given eps and tau, eta is N(rho eps / sqrt(tau), 1 - rho^2). Quadrature sums tau out."""
    tau, prior = mixing.grid(MODELS[model])
    z = np.broadcast_to(eps, eta.shape)[:, None] / np.sqrt(tau)
    weight = special.softmax(np.log(prior / np.sqrt(tau)) - z**2 / 2, axis=1)
    below = special.ndtr((eta[:, None] - RHO * z) / np.sqrt(1 - RHO**2))
    pit = np.sum(weight * below, -1) / np.sum(weight, -1)
    # Apart, since an error in rho would move the two halves in opposite ways.
    for half in (z[:, 0] < 0, z[:, 0] >= 0):
        assert not half.any() or stats.kstest(pit[half], "uniform").pvalue > LEVEL


@each_model
@pytest.mark.parametrize("tracked", [0, 1, 3])
def test_the_last_error_moves_the_first_future_h(model, tracked):
    y = (*PAST, 1.8, 0.2, -1.5)
    eta = futures(model, y, tracked, 1)[1][:, 0]
    assert_steps_follow_errors(eta, errors(np.array(y))[-1], model)


@each_model
@pytest.mark.parametrize(
    ("end", "tracked"),
    [((1.8, NAN), 1), ((1.8, NAN), 2), ((-1.5, NAN, 1.8), 0), ((-1.5, NAN, 1.8), 3)],
    ids=["value", "value after tracking", "lag in the fit", "lag in tracking"],
)
def test_no_known_error_moves_h_after_a_missing_value_or_lag(model, end, tracked):
    eta = futures(model, PAST + end, tracked, 1)[1][:, 0]
    assert stats.kstest(eta, "norm").pvalue > LEVEL


@pytest.mark.parametrize("tracked", [0, 3])
def test_the_shock_of_a_simulated_lag_is_not_used_again(tracked):
    """It is standard normal too, but would tie the next h to the mean that the lag enters."""
    y, eta = futures("svl", (*PAST, -1.5, NAN, 1.8), tracked, 1)
    assert stats.pearsonr(y[:, 0], eta[:, 0]).pvalue > LEVEL


@each_model
def test_each_future_error_moves_the_next_h(model):
    y, eta = futures(model, PAST, 0, 4)
    eps = errors(np.hstack([np.tile(PAST[-3:], (len(y), 1)), y]))
    for step in range(1, 4):
        assert_steps_follow_errors(eta[:, step], eps[:, step - 1], model)


@each_model
def test_each_simulated_error_moves_the_next_h(model):
    phi, sigma = 0.9, 0.3
    table = sv.simulate(40_000, model, mu=MU, phi=phi, sigma=sigma, rho=RHO, **MODELS[model])
    y, h = table.to_numpy().T
    eta = (h[1:] - MU - phi * (h[:-1] - MU)) / sigma
    assert_steps_follow_errors(eta, (y * np.exp(-h / 2))[:-1], model)


@pytest.mark.parametrize(
    ("end", "tracked"),
    [
        *[((1.8, 0.2, -1.5), tracked) for tracked in (0, 1, 2, 5)],
        ((1.8, 0.2, -1.5, NAN), 1),
        ((1.8, NAN, NAN), 3),
        *[((-1.5, NAN, 1.8), tracked) for tracked in (0, 3)],
        *[((NAN, 1.8, 0.2, NAN, -1.5), tracked) for tracked in (0, 5)],
    ],
    ids=str,
)
def test_an_autoregression_has_its_textbook_forecasts(end, tracked):
    """Each missing or future value is simulated from its lags, so one dense solve gives the law."""
    steps = 5
    y = futures("svl", PAST + end, tracked, steps)[0]

    values = np.append(PAST + end, np.full(steps, NAN))
    unseen, equations = np.isnan(values), np.eye(len(values))
    for row in np.flatnonzero(unseen):
        equations[row, row - 3 : row] = -LAGS[::-1]
    response = np.linalg.inv(equations)[-steps:]
    mean = response @ np.where(unseen, CONSTANT, values)
    root = np.linalg.cholesky(SD**2 * response[:, unseen] @ response[:, unseen].T)
    for white in np.linalg.solve(root, (y - mean).T):
        assert stats.kstest(white, "norm").pvalue > LEVEL
