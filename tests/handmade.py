"""Fits of a VAR whose draws are made up, so that nothing is compiled, and their dense formulas."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from sv_jax.families.var.data import VARData
from sv_jax.families.var.result import VARFit
from sv_jax.results.run import Run, Settings

NAMES = ["gdp", "inflation", "rate"]
PADDING = 5


def var_fit(
    factors=None, model="sv", *, names=NAMES, lags=2, rows=30, draws=6, kept=3, gaps=True, fixed=()
):
    """Two chains, a regressor, and gaps: in the first rows, in the middle and at the end."""
    rng, size, times = np.random.default_rng(0), len(names), rows - lags
    index = pd.period_range("2000Q1", periods=rows, freq="Q")
    frame = pd.DataFrame(rng.normal(size=(rows, size)), index, names)
    if gaps:
        frame.iloc[0, -1] = frame.iloc[10, -1] = frame.iloc[-2:, 0] = np.nan
    data = VARData(frame, pd.DataFrame({"oil": rng.normal(size=rows)}, index), lags, factors)

    def normal(*shape):
        return rng.normal(size=(2, draws, *shape))

    paths = {"h": normal(size, times + PADDING)}
    found = {
        "coefficients": normal(lags, size, size) * 0.5 / np.sqrt(lags * size),
        "beta": normal(size, 1),
        **{name: normal(size) for name in ("const", "mu", "phi", "sigma")},
        **{name: np.exp(normal()) for name in ("own", "cross")},
    }
    if factors is None:
        found["links"] = np.tril(normal(size, size), -1) / np.sqrt(size)
    else:
        paths["factor_h"] = normal(factors, times + PADDING)
        found["loadings"], found["factor_mu"] = normal(size, factors), 0 * normal(factors)
        found |= {name: normal(factors) for name in ("factor_phi", "factor_sigma")}
    found |= {f"{name}_last": x[..., times - 1] for name, x in paths.items()}
    if gaps:
        found["gaps"] = normal(len(data.cells) + PADDING)
    if model == "svo":
        found["outlier_rate"] = rng.uniform(0.01, 0.05, (2, draws, size))
    summed = paths | {"volatility": np.exp(paths["h"] / 2)}
    sums = {name: x.sum(1) for name, x in summed.items()}
    sums |= {f"{name}_squared": (x**2).sum(1) for name, x in summed.items()}
    settings = Settings(draws, 0, 2, 1, kept, (0, 0))
    numbers = settings.path_draws()
    paths = {name: x[:, numbers] for name, x in paths.items()}
    family = SimpleNamespace(model=model, data=data, priors=None, approximate=False)
    family.fixed, family.prior_lines = set(fixed), lambda: ["  made up"]
    return VARFit(family, Run(settings, found, paths, numbers, sums, {}, draws))


def covariance(fit, chain, draw, time=-1, outliers=False):
    """Of the errors, but for the floor of 1e-8 times each series' variance."""
    one = fit.posterior.sel(chain=chain, draw=draw)
    if time == -1:
        h = {name: one.get(f"{name}_last") for name in ("h", "factor_h")}
    else:
        h = fit.paths.sel(chain=chain, draw=draw).isel(time=time)
    own = np.exp(h["h"].values)
    if outliers:
        own = own * (1 + one["outlier_rate"].values * (np.mean(np.arange(2, 21) ** 2) - 1))
    if fit.factors is None:
        whiten = np.eye(len(own)) - one["links"].values
        return np.linalg.inv(whiten.T @ np.diag(1 / own) @ whiten)
    loadings = one["loadings"].values
    return loadings @ np.diag(np.exp(h["factor_h"].values)) @ loadings.T + np.diag(own)
