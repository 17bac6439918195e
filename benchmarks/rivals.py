"""One-day forecasts of GJR-GARCH and HAR with skew t errors, by maximum likelihood on windows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import SkewStudent
from scipy import optimize

import sv_jax as sv

ERRORS = SkewStudent()  # Hansen's, with mean 0 and variance 1
SPANS = (1, 5, 22)  # a day, a week and a month
RATES = {"1%": 0.01, "2.5%": 0.025}


def windows(length: int, window: int, every: int) -> Iterator[tuple[slice, slice]]:
    """The rows of each fit, and those that it forecasts."""
    for known in range(window, length, every):
        yield slice(known - window, known), slice(known, known + every)


def scored(y: pd.Series, mean: float, variance: np.ndarray, shape: np.ndarray) -> pd.DataFrame:
    """Rows for `sv.Backtest.from_table`."""
    residuals, sd = y.to_numpy() - mean, np.sqrt(variance)
    columns = {
        "observed": y,
        "log_density": ERRORS.loglikelihood(shape, residuals, variance, individual=True),
        "pit": ERRORS.cdf(residuals / sd, shape),
    }
    for label, rate in RATES.items():
        quantile = ERRORS.ppf(rate, shape)
        columns[label] = mean + sd * quantile
        columns[f"below {label}"] = mean + sd * ERRORS.partial_moment(1, quantile, shape) / rate
    return pd.DataFrame(columns)


def gjr_garch(y: pd.Series, window: int, every: int) -> sv.Backtest:
    """`arch` sees the window alone, and the variance is carried on from its end."""
    tables = []
    for past, ahead in windows(len(y), window, every):
        fit = arch_model(y.iloc[past], o=1, dist="skewt", rescale=False).fit(disp="off")
        mean, omega, alpha, gamma, beta, *shape = fit.params
        variances = [fit.conditional_volatility.iloc[-1] ** 2]
        for shock in y.shift().iloc[ahead] - mean:
            news = (alpha + gamma * (shock < 0)) * shock**2
            variances.append(omega + news + beta * variances[-1])
        tables.append(scored(y.iloc[ahead], mean, np.array(variances[1:]), np.array(shape)))
    return sv.Backtest.from_table(pd.concat(tables))


def har(y: pd.Series, measure: pd.Series, window: int, every: int) -> sv.Backtest:
    """Least squares for the log measure on its recent means. The variance is a multiple of the
    exponential of that forecast, which allows for the night and for the measure's bias.
    """
    logs = np.log(measure.where(measure > 0)).reindex(y.index)
    means = [logs.ffill().rolling(span).mean().shift() for span in SPANS]
    X, tables = np.column_stack([np.ones(len(y)), *means]), []
    for past, ahead in windows(len(y), window, every):
        rows = np.arange(past.start + max(SPANS), past.stop)
        rows = rows[np.isfinite(X[rows].sum(1) + logs.to_numpy()[rows])]
        level = np.exp(X @ np.linalg.lstsq(X[rows], logs.iloc[rows])[0])
        mean, multiple, shape = fit_errors(y.to_numpy()[rows], level[rows])
        tables.append(scored(y.iloc[ahead], mean, multiple * level[ahead], shape))
    return sv.Backtest.from_table(pd.concat(tables))


def fit_errors(y: np.ndarray, level: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The mean, the variance over `level`, and the skew t's shape."""

    def cost(x: np.ndarray) -> float:
        shape = np.array([1 / x[2], x[3]])  # the likelihood is too flat in the degrees themselves
        return -ERRORS.loglikelihood(shape, y - x[0], np.exp(x[1]) * level) / len(y)

    start = [y.mean(), np.log(np.mean(y**2 / level)), 1 / 8, 0]
    bounds = [(None, None), (None, None), (1 / 300, 1 / 2.05), (-0.99, 0.99)]
    found = optimize.minimize(cost, start, method="SLSQP", bounds=bounds, tol=1e-10)
    if not found.success:
        raise RuntimeError(f"The errors of HAR were not fitted: {found.message}")
    return found.x[0], np.exp(found.x[1]), np.array([1 / found.x[2], found.x[3]])
