"""Draws of the factor model that are made up, so that nothing is compiled, and their futures."""

import numpy as np
import pandas as pd

from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.forecast import FactorForecast

LAWS = {
    "sv": {},
    "svt": {"nu": (5, 12)},
    "svst": {"nu": (7, 12), "skew": (-1.2, 0.4)},
    "svo": {"outlier_rate": (0.01, 0.04)},
}


def made_up(model="sv", size=12, factors=2, count=50):
    """Two chains. Series and draws all differ, and the factors have levels, as observed ones do."""
    rng = np.random.default_rng(0)

    def spread(low, high, *shape):
        share = 0.8 * rng.uniform(size=shape) + 0.2 * rng.uniform(size=(2, count, *shape))
        return low + (high - low) * share

    ranges = {"mu": (-1, 0.5), "phi": (0.6, 0.95), "sigma": (0.2, 0.5), "h_last": (-1.5, 1.5)}
    draws = {f"factor_{name}": spread(*x, factors) for name, x in ranges.items()}
    ranges |= {"beta": (-0.3, 0.5)} | LAWS[model]
    draws |= {name: spread(*x, size) for name, x in ranges.items()}
    return draws | {"loadings": spread(-0.5, 1.2, size, factors)}


def forecast_of(draws, model="sv", steps=5, seed=0):
    size, factors = draws["loadings"].shape[2:]
    values = np.random.default_rng(1).normal(size=(60, size))
    frame = pd.DataFrame(values, pd.bdate_range("2020", periods=60)).add_prefix("s")
    free, constant = np.zeros((size, factors), bool), np.zeros(size + factors, bool)
    data = PanelData(frame, pd.RangeIndex(1, factors + 1), None, free, constant)
    return FactorForecast(draws, model, data, steps, None, (0, seed))


def errors(law, shape, rng):
    z = rng.standard_normal(shape)
    if "outlier_rate" in law:
        large = rng.uniform(size=shape) < law["outlier_rate"]
        return z * np.where(large, rng.integers(2, 21, shape), 1)
    if "nu" not in law:
        return z
    nu, skew = law["nu"], law.get("skew", 0)
    tau, mean = nu / rng.chisquare(nu), nu / (nu - 2)
    return (skew * (tau - mean) + np.sqrt(tau) * z) / np.sqrt(
        2 * (skew * mean) ** 2 / (nu - 4) + mean
    )


def simulated(draws, model, steps, paths, rng):
    """Returns over step, path and series, from the model's definition."""
    one = {name: np.concatenate(x) for name, x in draws.items()}
    one = {name: x[np.arange(paths) % len(x)] for name, x in one.items()}
    h, g, law = one["h_last"], one["factor_h_last"], {name: one[name] for name in LAWS[model]}
    found = []
    for _ in range(steps):
        h = rng.normal(one["mu"] + one["phi"] * (h - one["mu"]), one["sigma"])
        mean = one["factor_mu"] + one["factor_phi"] * (g - one["factor_mu"])
        g = rng.normal(mean, one["factor_sigma"])
        common = np.einsum("psf,pf->ps", one["loadings"], rng.normal(0, np.exp(g / 2)))
        found.append(one["beta"] + common + np.exp(h / 2) * errors(law, h.shape, rng))
    return np.array(found)
