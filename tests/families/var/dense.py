"""VARs with given parameters, and the law of their next rows from one dense system of equations."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from sv_jax.families.var.data import VARData
from sv_jax.families.var.forecast import VARForecast
from tests import mixing

NAMES = ["gdp", "inflation", "rate"]
LAWS = {"sv": {}, "svt": {"nu": [4.0, 6, 9]}, "svo": {"outlier_rate": [0.05, 0.1, 0.2]}}
LAWS["svst"] = {"nu": [5.0, 7, 9], "skew": [-1.5, 0.8, -0.6]}
CASES = [(factors, model) for factors in (None, 2) for model in LAWS]
LIMIT = 4.5  # standard errors
FUTURES = 20_000  # of the reference, and at least of what it is compared with


@pytest.fixture
def few_futures(monkeypatch):
    """For tests whose answers do not depend on their number."""
    monkeypatch.setattr("sv_jax.families.var.futures.SAMPLES", 12)


def data_of(factors, regressors=0, gaps=(), rows=30):
    rng, index = np.random.default_rng(1), pd.period_range("2000Q1", periods=rows, freq="Q")
    frame = pd.DataFrame(rng.normal(size=(rows, 3)), index, NAMES)
    for cell in gaps:
        frame.iloc[cell] = np.nan
    X = pd.DataFrame(rng.normal(size=(rows, regressors)), index, ["oil", "tax"][:regressors])
    return VARData(frame, X, 2, factors)


def parameters(data, model="sv", moving=False, number=0):
    """One draw. Its variances are constant unless they are `moving`."""
    rng, k = np.random.default_rng([2, number]), data.factors
    one = {"coefficients": rng.normal(0, 0.3, (2, 3, 3)), "const": rng.normal(0, 0.3, 3)}
    one |= {name: np.array(x) for name, x in LAWS[model].items()}
    if data.regressors.shape[1]:
        one["beta"] = rng.normal(size=(3, data.regressors.shape[1]))
    if len(data.cells):
        one["gaps"] = np.append(rng.normal(size=len(data.cells)), 1e9)
    if k is None:
        one["links"] = np.tril(rng.normal(0, 0.7, (3, 3)), -1)
    else:
        one["loadings"] = rng.normal(0, 0.7, (3, k))
    for prefix, size in [("", 3)] + [("factor_", k)] * (k is not None):
        mu = np.zeros(size) if prefix else rng.normal(0, 0.5, size)
        path = {"mu": mu, "h_last": mu + moving * rng.normal(size=size)}
        path["phi"] = moving * np.array([0.5, 1, 0.8])[:size]
        path["sigma"] = moving * rng.uniform(0.4, 0.8, size)
        one |= {prefix + name: x for name, x in path.items()}
    return one


def by_chain(ones, count):
    """A chain for each of these draws, which repeats it."""
    return {name: np.repeat([[one[name]] for one in ones], count, 1) for name in ones[0]}


def forecast(ones, data, steps, given=None, X=None, count=10, dates=None, seed=0, **options):
    model = [name for name, law in LAWS.items() if law.keys() <= ones[0].keys()][-1]
    draws = by_chain(ones, count)
    return VARForecast(draws, model, data, steps, X, given, dates, (0, seed), **options)


def log_variances(one, prefix, steps, count, rng):
    """(future, shock, step)."""
    mu, phi, sigma, h = (one[prefix + x] for x in ("mu", "phi", "sigma", "h_last"))
    path = [h := rng.normal(mu + phi * (h - mu), sigma, (count, len(mu))) for _ in range(steps)]
    return np.stack(path, -1)


def gaussians(one, data, steps, X=None, count=1):
    """The mean of the stacked rows; and for so many futures, their covariance and the series' h."""
    rng, past = np.random.default_rng(3), data.frame.to_numpy().copy()
    past[np.isnan(past)] = one.get("gaps", [0])[:-1]
    whole = np.eye(3 * (steps + 2))
    for lag in (1, 2):
        whole -= np.kron(np.eye(steps + 2, k=-lag), one["coefficients"][lag - 1])
    solved, shift = np.linalg.inv(whole[6:, 6:]), np.tile(one["const"], steps)
    shift += 0 if X is None else (np.asarray(X) @ one["beta"].T).ravel()
    mean = solved @ (shift - whole[6:, :6] @ past[-2:].ravel())
    h = log_variances(one, "", steps, count, rng)
    tau, floor = mixing.draw(one, h.shape, rng), data.floor[:, None]
    if data.factors is None:
        parts = [(np.linalg.inv(np.eye(3) - one["links"]), np.exp(h) * tau + floor)]
    else:
        parts = [(np.eye(3), (np.exp(h) + floor) * tau)]
        parts += [(one["loadings"], np.exp(log_variances(one, "factor_", steps, count, rng)))]
    sd = np.sqrt(np.exp(h) + (0 if data.factors is None else floor))
    shifts = (parts[0][0] @ (sd * mixing.shift(one, tau))).mT.reshape(count, -1)
    covariance = 0
    for matrix, variances in parts:
        left = solved @ np.kron(np.eye(steps), matrix)
        covariance += (left * variances.mT.reshape(count, 1, -1)) @ left.T
    return mean + shifts @ solved.T, covariance, h.mT


def mixture(ones, data, steps):
    parts = [gaussians(one, data, steps, count=FUTURES // len(ones)) for one in ones]
    return [np.concatenate(x) for x in zip(*parts, strict=True)]


def log_density(mean, covariance, values):
    """Of the stacked values that are not NaN, for each future."""
    held = np.flatnonzero(~np.isnan(values := np.ravel(values)))
    block, miss = covariance[:, held[:, None], held], (values - mean)[:, held, None]
    square = (miss * np.linalg.solve(block, miss)).sum((1, 2))
    return -(np.linalg.slogdet(2 * np.pi * block)[1] + square) / 2


def conditioned(mean, covariance, given):
    held = np.flatnonzero(~np.isnan(given := np.ravel(given)))
    gain = np.linalg.solve(covariance[:, held[:, None], held], covariance[:, held]).mT
    shift = gain @ (given - mean)[:, held, None]
    return mean + shift[..., 0], covariance - gain @ covariance[:, held]


def only(values, *place):
    kept = np.full(np.shape(values), np.nan)
    kept[place] = np.asarray(values)[place]
    return kept


def log_mean(logs):
    """The log of the mean of exp, and its standard error."""
    share = special.softmax(logs)
    return special.logsumexp(logs) - np.log(len(logs)), np.sqrt(len(logs)) * share.std()


def assert_near(found, expected, error):
    """Both are simulated, with at most this standard error each."""
    assert np.all(np.abs(found - expected) < LIMIT * np.sqrt(2) * error), (found, expected, error)


def assert_normal(draws, mean, covariance):
    """The rows are draws from this Gaussian, judged in the cells that vary."""
    free = np.diag(covariance) > 1e-9
    lower = np.linalg.cholesky(covariance[free][:, free])
    white = np.linalg.solve(lower, (draws - mean)[:, free].T)
    limit, identity = LIMIT / np.sqrt(len(draws)), np.eye(len(white))
    assert np.all(np.abs(white.mean(1)) < limit)
    assert np.all(np.abs(np.cov(white) - identity) < limit * np.sqrt(1 + identity))
