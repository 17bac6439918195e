"""The exact filter for fixed parameters, on a fine grid of h."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tests import mixing


class Filtered(NamedTuple):
    log_density: np.ndarray  # of each value given those before it; a zero's log probability
    volatility: np.ndarray
    pit: np.ndarray


def grid_filter(y, mu, phi, sigma, nu=None, outlier_rate=None, rho=0.0, half_tick=None, points=101):
    sd = sigma / np.sqrt(1 - phi**2)
    h = np.linspace(mu - 6 * sd - 0.2, mu + 6 * sd + 0.2, points)
    step = h[None] - mu - phi * (h[:, None] - mu)
    error_law = stats.norm if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    if outlier_rate is not None:
        tau, chances = mixing.grid({"outlier_rate": outlier_rate})
        parts = stats.norm(0, np.sqrt(tau)[:, None])
        error_law = SimpleNamespace(
            pdf=lambda x: chances @ parts.pdf(x), cdf=lambda x: chances @ parts.cdf(x)
        )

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
        z, weights = eps[None], np.ones((1, 1))
        if nu is not None:  # tau is (nu - 2 + eps^2) / (2 G), with G ~ Gamma((nu + 1) / 2)
            gamma, weights = (x[:, None] for x in special.roots_genlaguerre(6, (nu - 1) / 2))
            z = eps * np.sqrt(2 * gamma / (nu - 2 + eps**2))
        elif outlier_rate is not None:
            z, weights = eps / np.sqrt(tau)[:, None], chances[:, None] * parts.pdf(eps) + 1e-300
        if rho:
            kernels = kernel(sigma * rho * z[..., None], sigma * np.sqrt(1 - rho**2))
            predicted = np.tensordot(filtered * weights / weights.sum(0), kernels)
        else:
            predicted = filtered @ plain
    return Filtered(*np.array(rows).T)
