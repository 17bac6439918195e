"""One-day forecasts of a covariance matrix by EWMA, Ledoit and Wolf's shrinkage, and DCC.

A rival takes rows of returns with mean zero, of which the first `window` are known at its refit. It
gives a matrix for every row from `window // 2` on, each from the rows before. Returns are Student's
t with that covariance, whose degrees of freedom are fitted to the second half of the window.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import optimize, signal, special, stats

import sv_jax as sv
from benchmarks.rivals import windows

Rival = Callable[[np.ndarray, int], np.ndarray]
DECAYS = (0.94, 0.96, 0.97, 0.98, 0.985, 0.99, 0.993, 0.996, 0.999)


def recursion(first: np.ndarray, news: np.ndarray, decay: float) -> np.ndarray:
    """x[0] = first and x[t] = news[t - 1] + decay x[t - 1], so the last news is not used."""
    return signal.lfilter([1], [1, -decay], np.concatenate([[first], news[:-1]]), axis=0)


def products(y: np.ndarray) -> np.ndarray:
    return y[:, :, None] * y[:, None, :]


def ewma(y: np.ndarray, window: int, decay: float = 0.94) -> np.ndarray:
    """RiskMetrics, started from the first half of the window."""
    squares, half = products(y), window // 2
    return recursion(squares[:half].mean(0), (1 - decay) * squares, decay)[half:]


def fitted_ewma(y: np.ndarray, window: int) -> np.ndarray:
    """With the likeliest decay. RiskMetrics remembers fewer days than a wide panel has series."""
    past = y[:window]
    decay = max(DECAYS, key=lambda x: fit_degrees(past[window // 2 :], ewma(past, window, x))[1])
    return ewma(y, window, decay)


def shrunk(y: np.ndarray) -> np.ndarray:
    """Toward equal correlations, by Ledoit and Wolf's estimate of the best intensity."""
    days, size = y.shape
    sample, apart = y.T @ y / days, ~np.eye(size, dtype=bool)
    sd = np.sqrt(np.diag(sample))
    correlation = (sample / np.outer(sd, sd))[apart].mean()
    target = np.where(apart, correlation * np.outer(sd, sd), sample)
    noise = (y**2).T @ y**2 / days - sample**2
    shared = ((y**2 * y).T @ y / days - sd[:, None] ** 2 * sample) * sd / sd[:, None]
    excess = noise[apart].sum() - correlation * shared[apart].sum()
    intensity = np.clip(excess / np.sum((target - sample) ** 2) / days, 0, 1)
    return intensity * target + (1 - intensity) * sample


def ledoit_wolf(y: np.ndarray, window: int) -> np.ndarray:
    """Estimated anew every day, on a moving window."""
    return np.array([shrunk(y[max(t - window, 0) : t]) for t in range(window // 2, len(y))])


def garch_variances(y: np.ndarray, window: int) -> np.ndarray:
    """GARCH(1, 1) with t errors. `arch` sees the window alone."""
    fit = arch_model(y[:window], mean="Zero", dist="t", rescale=False).fit(disp="off")
    omega, alpha, beta, _ = fit.params
    return recursion(fit.conditional_volatility[0] ** 2, omega + alpha * y**2, beta)


def correlations(squares: np.ndarray, target: np.ndarray, a: float, b: float) -> np.ndarray:
    q = recursion(target, (1 - a - b) * target + a * squares, b)
    sd = np.sqrt(np.diagonal(q, 0, -2, -1))
    return q / (sd[..., :, None] * sd[..., None, :])


def fit_dcc(z: np.ndarray) -> tuple[float, float]:
    """a and b, by the normal composite likelihood of all pairs of neighbouring series."""
    pairs = np.stack([z[:, :-1], z[:, 1:]], -1)
    squares = pairs[..., :, None] * pairs[..., None, :]
    target, lengths = squares.mean(0), np.sum(pairs**2, -1)

    def cost(x: np.ndarray) -> float:
        r = correlations(squares, target, x[0], x[1] * (1 - x[0]))[..., 0, 1]
        return np.mean(np.log1p(-(r**2)) + (lengths - 2 * r * squares[..., 0, 1]) / (1 - r**2))

    start = min(([a, b] for a in (0.005, 0.02, 0.05) for b in (0.5, 0.9, 0.98)), key=cost)
    bounds, options = [(0, 0.3), (0, 0.9999)], {"xatol": 1e-4, "fatol": 1e-8}
    found = optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
    if not found.success:
        raise RuntimeError(f"DCC was not fitted: {found.message}")
    return found.x[0], found.x[1] * (1 - found.x[0])


def dcc(y: np.ndarray, window: int) -> np.ndarray:
    """Engle's, with the window's correlations as its target."""
    sd = np.sqrt(np.column_stack([garch_variances(column, window) for column in y.T]))
    squares = products(z := y / sd)
    matrices = correlations(squares, squares[:window].mean(0), *fit_dcc(z[:window]))
    return (matrices * products(sd))[window // 2 :]


def log_densities(y: np.ndarray, matrices: np.ndarray) -> Callable[[float], np.ndarray]:
    """Of each row under the t law with that covariance, as a function of its degrees of freedom."""
    distances = np.vecdot(y, np.linalg.solve(matrices, y[..., None])[..., 0])
    size, volumes = y.shape[1], np.linalg.slogdet(matrices)[1]

    def at(nu: float) -> np.ndarray:
        constant = special.gammaln((nu + size) / 2) - special.gammaln(nu / 2)
        spread = size * np.log(np.pi * (nu - 2)) + volumes
        return constant - (spread + (nu + size) * np.log1p(distances / (nu - 2))) / 2

    return at


def fit_degrees(y: np.ndarray, matrices: np.ndarray) -> tuple[float, float]:
    """The likeliest degrees of freedom, and their log likelihood."""
    at = log_densities(y, matrices)
    found = optimize.minimize_scalar(lambda x: -at(1 / x).sum(), bounds=(1 / 300, 1 / 2.05))
    return 1 / found.x, -found.fun


def minimum_variance(rival: Rival, Y: pd.DataFrame, window: int, every: int) -> sv.Backtest:
    """As for the factor model, `log_density` is joint and the rest is of the portfolio."""
    tables = []
    for past, ahead in windows(len(Y), window, every):
        y, half = Y.to_numpy()[past.start : ahead.stop], window // 2
        before, matrices = np.split(rival(y, window), [window - half])
        nu = fit_degrees(y[half:window], before)[0]
        directions = np.linalg.solve(matrices, np.ones(Y.shape[1]))
        precision = directions.sum(1)
        observed = np.vecdot(directions, y[window:]) / precision
        columns = {
            "observed": observed,
            "log_density": log_densities(y[window:], matrices)(nu),
            "pit": stats.t.cdf(observed * np.sqrt(precision * nu / (nu - 2)), nu),
        }
        tables.append(pd.DataFrame(columns, Y.index[ahead]))
    return sv.Backtest.from_table(pd.concat(tables))
