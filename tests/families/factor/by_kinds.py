"""Posteriors in which each series and factor is of a few kinds, and their filter by brute force.

Given the factors' values the sources are independent, so each has an exact filter on a grid of h.
Only the factors are simulated. No code of the package is used for it.
"""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp, softmax

from sv_jax.families.factor.family import FactorFamily
from tests import mixing

GRID = np.linspace(-5, 7, 49)
EPS = np.sinh(np.linspace(-7.5, 7.5, 1501))
LAWS = {"sv": {}, "svt": {"nu": [6.0, 12.0]}, "svo": {"outlier_rate": [0.02, 0.06]}}
LAWS["svst"] = {"nu": [7.0, 12.0], "skew": [-0.9, -0.3]}
PATHS = ("mu", "phi", "sigma", "h_last")


def kinds(series, factors, seed=0):
    """Arrays over two kinds and the sources. The second series has a constant variance."""
    rng, shape = np.random.default_rng(seed), (2, series + factors)
    table = {"mu": rng.uniform(-1, 0, shape), "phi": rng.uniform(0.7, 0.95, shape)}
    table |= {"sigma": rng.uniform(0.3, 0.6, shape), "h_last": rng.uniform(-1.5, 0.5, shape)}
    table["h_last"][1] += 1
    table["mu"][:, 1], table["phi"][:, 1], table["sigma"][:, 1] = [0, 0.5], 0, 0
    loadings = rng.normal(0, 1, (series, factors)) + rng.normal(0, 0.06, (2, series, factors))
    return table | {"loadings": loadings, "beta": rng.normal(0, 0.15, (2, series))}


def draws_of(table, model, count, *, together=False, scrambled=True):
    """Two chains. The sources take their kinds independently, or all `together`, by chain.

    Each draw has its own scales, signs and order of the factors, none of which changes its law.
    """
    rng, (_, series, factors) = np.random.default_rng(1), table["loadings"].shape
    kind = np.tile(np.arange(count)[:, None] * 2 // count, series + factors)
    kind = kind if together else rng.permuted(kind, axis=0)
    own, draws = kind[:, :series], {}
    for name in PATHS:
        values = table[name][kind, np.arange(series + factors)]
        draws[name], draws[f"factor_{name}"] = values[:, :series], values[:, series:]
    draws |= {name: table[name][own, np.arange(series)] for name in ("loadings", "beta")}
    draws |= {name: np.array(x)[own] for name, x in LAWS[model].items()}
    if scrambled:
        scale = rng.normal(0, 0.5, (count, factors))
        draws["loadings"] *= (np.exp(scale) * rng.choice([-1, 1], scale.shape))[:, None]
        draws["factor_mu"] -= 2 * scale
        draws["factor_h_last"] -= 2 * scale
        for name in ("loadings", *(f"factor_{x}" for x in PATHS)):
            draws[name][::3] = draws[name][::3, ..., ::-1].copy()
    return {name: x.reshape(2, count // 2, *x.shape[1:]) for name, x in draws.items()}


def fit_of(draws, model="sv", observed=False):
    """A fit with these draws, to 60 days of noise."""
    rng, (*_, series, count) = np.random.default_rng(2), draws["loadings"].shape
    index, names = pd.bdate_range("2020-01-01", periods=60), [f"s{i}" for i in range(series)]
    factors = pd.DataFrame(rng.normal(size=(60, count)), index).add_prefix("f")
    frame = pd.DataFrame(rng.normal(size=(60, series)), index, names)
    family = FactorFamily.prepare(frame, model, factors if observed else count)
    return family.result(SimpleNamespace(draws=draws))


def rows_of(table, factors, seed=3):
    """The series, where the factors have these values."""
    noise = np.random.default_rng(seed).normal(0, 0.8, (len(factors), table["beta"].shape[1]))
    return np.asarray(factors) @ table["loadings"][0].T + noise


class Reference:
    """`chances` runs over the paths of the factors, source, kind and h."""

    def __init__(self, table, model="sv", kind=slice(None), paths=3000):
        self.table, self.paths = {name: x[kind] for name, x in table.items()}, paths
        self.rng, self.chances = np.random.default_rng(4), None
        count, self.series, self.factors = self.table["loadings"].shape
        laws = [{name: x[kind][i] for name, x in LAWS[model].items()} for i in range(count)]
        self.log_laws = [np.log(self._density(law) + 1e-300) for law in laws]
        self.variances = [1 + x.get("outlier_rate", 0) * (2869 / 19 - 1) for x in laws]

    @staticmethod
    def _density(law):
        if "skew" in law:
            return mixing.density(law, EPS)
        tau, weight = mixing.grid(law)
        return stats.norm.pdf(EPS[:, None], 0, np.sqrt(tau)) @ weight

    def advance(self):
        mu, phi, sigma, h = (self.table[name].T[..., None, None] for name in PATHS)
        start = h if self.chances is None else GRID[:, None]
        moves = softmax(-(((GRID - mu - phi * (start - mu)) / (sigma + 1e-9)) ** 2) / 2, -1)
        if self.chances is None:
            self.chances = moves[None, :, :, 0] / mu.shape[1]
        else:
            self.chances = np.moveaxis(np.moveaxis(self.chances, 0, 2) @ moves, 2, 0)
        return self

    def _joint(self, row, f):
        errors = (row - self.table["beta"]).T - np.einsum("cik,pk->pic", self.table["loadings"], f)
        eps = np.nan_to_num(errors)[..., None] * np.exp(-GRID / 2)
        own = np.stack([np.interp(eps[:, :, i], EPS, x) for i, x in enumerate(self.log_laws)], 2)
        own = np.where(np.isnan(row)[:, None, None], 0, own - GRID / 2)
        common = stats.norm.logpdf(f[..., None, None], 0, np.exp(GRID / 2))
        terms = np.concatenate([own, np.repeat(common, own.shape[2], 2)], 1)
        return np.exp(terms) * self.chances[: len(f)]

    def take(self, row, known=None):
        """The next row's log density, and the standard error of that."""
        self.advance()
        if known is not None or not self.factors:
            joint = self._joint(row, np.array([known] if self.factors else [[]]))
            self.chances = joint / joint.sum((2, 3), keepdims=True)
            return np.log(joint.sum((2, 3))).sum(), 0.0
        seen = ~np.isnan(row)
        mean = np.linalg.lstsq(self.table["loadings"][0, seen], row[seen])[0]
        spread = np.eye(self.factors)
        for count in (200, 200, self.paths):
            proposal = stats.multivariate_t(mean, spread, 5)
            f = proposal.rvs(count, self.rng).reshape(count, -1)
            sums = (joint := self._joint(row, f)).sum((2, 3)) + 1e-300
            share = softmax(log_weight := np.log(sums).sum(1) - proposal.logpdf(f))
            mean = share @ f
            spread = (share * (f - mean).T) @ (f - mean) + 0.02 * spread
        kept = self.rng.choice(count, count, p=share)
        self.chances = joint[kept] / sums[kept][..., None, None]
        return logsumexp(log_weight) - np.log(count), np.sqrt(share @ share - 1 / count)

    def covariance(self):
        """Its posterior mean."""
        size, loadings = self.series, self.table["loadings"]
        variances, kind = self.chances @ np.exp(GRID), self.chances[:, :size].sum(-1)
        factors, means = variances[:, size:].sum(-1), np.einsum("pic,cik->pik", kind, loadings)
        matrix = np.einsum("pik,pk,pjk->ij", means, factors, means, optimize=True) / len(kind)
        common = np.einsum("pic,cik,pk->i", kind, loadings**2, factors, optimize=True) / len(kind)
        np.fill_diagonal(matrix, common + variances[:, :size].mean(0) @ self.variances)
        return matrix
