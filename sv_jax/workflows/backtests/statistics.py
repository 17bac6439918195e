"""Losses and tests of forecasts, on plain arrays. Every value has the sign of a return."""

import numpy as np
from scipy.special import chdtrc, stdtr, xlogy

from sv_jax.shapes import NumPyArray

RESAMPLES = 9999
FEWEST_BREACHES = 3  # of two, every resample is constant or has their mean


def _deviance(counts: NumPyArray, expected: NumPyArray) -> float:
    """Twice the log likelihood ratio of observed counts against expected ones."""
    return max(0.0, 2 * float(np.sum(xlogy(counts, counts) - xlogy(counts, expected))))


def coverage_tests(breached: NumPyArray, rate: float) -> dict[str, float]:
    """Tests of the breaches' rate (Kupiec 1995) and independence (Christoffersen 1998)."""
    count, breaches = len(breached), int(breached.sum())
    kupiec = _deviance(np.array([breaches, count - breaches]), count * np.array([rate, 1 - rate]))
    pairs = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    independence = _deviance(pairs, np.outer(pairs.sum(1), pairs.sum(0)) / max(count - 1, 1))
    return {
        "forecasts": count,
        "breaches": breaches,
        "expected": count * rate,
        "kupiec_p": chdtrc(1, kupiec),
        "independence_p": chdtrc(1, independence),
        "christoffersen_p": chdtrc(2, kupiec + independence),
    }


def shortfall_tests(
    observed: NumPyArray, quantile: NumPyArray, below: NumPyArray, rate: float
) -> dict[str, float]:
    """Of forecasts of the quantile at this rate, and of the mean below it."""
    breached = observed < quantile
    # The gap from the quantile to the mean below it is a scale, and unlike the sd always exists.
    residuals = ((below - observed) / (quantile - below))[breached]
    return {
        "forecasts": len(observed),
        "breaches": len(residuals),
        "expected": len(observed) * rate,
        "predicted": _mean(-below[breached]),
        "realized": _mean(-observed[breached]),
        "mcneil_frey_p": positive_mean_test(residuals),
        "fz0_loss": _mean(fz0_loss(observed, quantile, below, rate)),
    }


def positive_mean_test(residuals: NumPyArray) -> float:
    """The p-value of a zero mean against a positive one (McNeil and Frey 2000).

    It is the bootstrap of the t statistic, from the residuals less their mean.
    """
    count = len(residuals)
    if count < FEWEST_BREACHES or np.ptp(residuals) == 0:
        return np.nan
    rng, centred = np.random.default_rng(0), np.sort(residuals) - residuals.mean()
    found, beyond = residuals.mean() / residuals.std(), 0
    for rows in np.array_split(np.arange(RESAMPLES), 1 + count // 200):  # to bound the memory
        resamples = rng.choice(centred, (len(rows), count))
        beyond += int(np.sum(resamples.mean(1) >= found * resamples.std(1)))
    return (1 + beyond) / (1 + RESAMPLES)


def quantile_loss(observed: NumPyArray, quantile: NumPyArray, rate: float) -> NumPyArray:
    """The tick loss, whose mean is least at the true quantile."""
    return (observed - quantile) * (rate - (observed < quantile))


def fz0_loss(
    observed: NumPyArray, quantile: NumPyArray, below: NumPyArray, rate: float
) -> NumPyArray:
    """Its mean is least at the true quantile and mean below it (Patton, Ziegel and Chen 2019).

    It is NaN where that mean is not negative.
    """
    below = np.where(below < 0, below, np.nan)
    return (quantile - np.maximum(quantile - observed, 0) / rate) / below + np.log(-below) - 1


def sum_test(terms: NumPyArray, least_lags: int) -> dict[str, float]:
    """The sum of dependent terms, its standard error (Newey and West 1987), and a test of zero."""
    count, total = len(terms), float(terms.sum())
    lags = max(least_lags, int(4 * (count / 100) ** (2 / 9)))
    error = p_value = np.nan
    if count > lags + 1:
        sums = np.convolve(terms - terms.mean(), np.ones(lags + 1))  # this gives Bartlett's weights
        error = float(np.sqrt(sums @ sums / (lags + 1) * count / (count - 1)))
        p_value = 2 * stdtr(count - 1, -abs(total) / error) if error else float(total == 0)
    return {"forecasts": count, "difference": total, "standard_error": error, "p_value": p_value}


def _mean(values: NumPyArray) -> float:
    return float(values.mean()) if len(values) else np.nan
