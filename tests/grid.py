"""The exact filter for fixed parameters, on a fine grid of h."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Filtered(NamedTuple):
    log_density: np.ndarray  # of each value given those before it; a zero's log probability
    volatility: np.ndarray
    pit: np.ndarray


def grid_filter(y, mu, phi, sigma, nu=None, rho=0.0, half_tick=None, points=101):
    sd = sigma / np.sqrt(1 - phi**2)
    h = np.linspace(mu - 6 * sd - 0.2, mu + 6 * sd + 0.2, points)
    step = h[None] - mu - phi * (h[:, None] - mu)
    error_law = stats.norm if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))

    def kernel(shift, spread):
        weight = np.exp(-(((step - shift) / spread) ** 2) / 2)
        return weight / np.maximum(weight.sum(-1, keepdims=True), 1e-300)

    plain, predicted, rows = kernel(0, sigma), special.softmax(-(((h - mu) / sd) ** 2) / 2), []
    for value in y:
        if np.isnan(value):
            rows.append((np.nan, predicted @ np.exp(h / 2), np.nan))
            predicted = predicted @ plain
            continue
        eps = value * np.exp(-h / 2)
        likelihood = error_law.pdf(eps) * np.exp(-h / 2)
        if value == 0:
            likelihood = 2 * error_law.cdf(half_tick * np.exp(-h / 2)) - 1
        filtered = predicted * likelihood / (predicted @ likelihood)
        rows.append(
            (
                np.log(predicted @ likelihood),
                filtered @ np.exp(h / 2),
                predicted @ error_law.cdf(eps),
            )
        )
        z, weights = eps[None], np.ones(1)
        if nu is not None:  # tau is (nu - 2 + eps^2) / (2 G), with G ~ Gamma((nu + 1) / 2)
            gamma, weights = special.roots_genlaguerre(6, (nu - 1) / 2)
            z, weights = (
                eps * np.sqrt(2 * gamma[:, None] / (nu - 2 + eps**2)),
                weights / weights.sum(),
            )
        predicted = (
            filtered @ plain
            if not rho
            else weights
            @ (filtered @ kernel(sigma * rho * z[..., None], sigma * np.sqrt(1 - rho**2)))
        )
    return Filtered(*np.array(rows).T)
