"""How high each chain stands: an approximate log posterior density of its mean loadings.

The joint density of a draw would not do, since it is ruled by the noise in the paths. So paths
and factors are integrated out by Laplace's method. The series' own parameters are the same for all
chains, because their Monte Carlo error would hide the difference between modes.
"""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.sampler import prior_variances
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.laws.law import Law
from sv_jax.priors.choices import FactorPriors
from sv_jax.priors.distributions import NormalGamma
from sv_jax.results.run import Run
from sv_jax.shapes import NumPyArray

STEPS = 5  # toward the most probable paths
DAMPING = 0.8  # all paths step at once, and those that explain the same values would overshoot
PERSISTENT = 0.999  # the phi that stands for a random walk
STILL = 1e-4  # the sigma that stands for a constant variance


def directions(loadings: NumPyArray, data: PanelData) -> tuple[NumPyArray, NumPyArray]:
    """The columns in units of each series' size and scaled to length one, and their lengths."""
    standard = loadings / np.sqrt(data.squares)[:, None]
    sizes = np.linalg.norm(standard, axis=-2) + 1e-150
    return standard / sizes[..., None, :], sizes


def heights(data: PanelData, model: str, priors: FactorPriors, run: Run) -> NumPyArray:
    """For each chain of a model with latent factors, up to a constant."""
    each = {name: x.mean(1) for name, x in run.draws.items()}
    shared = {name: x.mean(0) for name, x in each.items()}
    law = Params.of(MODELS[model].law, shared).map(lambda x: x[:, None]).law
    y, found = (data.observed - shared["beta"]).T.copy(), []
    for chain, draws in enumerate(run.draws["loadings"]):
        phi, sigma = (np.append(shared[x], each[f"factor_{x}"][chain]) for x in ("phi", "sigma"))
        h = np.vstack([run.sums[x][chain, :, : y.shape[1]] for x in ("h", "factor_h")])
        h /= run.settings.draws
        # A factor's scale wanders, and its level makes up for that. Here every level is zero.
        (unit, sizes), level = directions(draws, data), h[len(y) :].mean(1)
        scale = np.exp(np.log(sizes).mean(0) + level / 2)
        loadings = unit.mean(0) * np.sqrt(data.squares)[:, None] * scale
        h[len(y) :] -= level[:, None]
        own = np.clip(phi, -PERSISTENT, PERSISTENT)[:, None], np.maximum(sigma, STILL)[:, None]
        height, information = laplace(y, data.floor, law, loadings, h, *own)
        found.append(height + np.sum(_log_prior(loadings, information, data, priors)))
    return np.array(found)


def laplace(
    y: NumPyArray,
    floor: NumPyArray,
    law: Law,
    loadings: NumPyArray,
    h: NumPyArray,
    phi: NumPyArray,
    sigma: NumPyArray,
) -> tuple[float, NumPyArray]:
    """The log likelihood, and the precision that the data give each loading."""
    (series, count), seen, y = loadings.shape, ~np.isnan(y), np.nan_to_num(y)
    outer = (loadings[:, :, None] * loadings[:, None]).reshape(series, -1)
    inverse_tau: Any = 1.0
    for step in range(STEPS + 1):
        weight = np.exp(h)
        weight[:series] += floor[:, None]
        own, common = seen / weight[:series], 1 / weight[series:]
        scaled = own * inverse_tau
        precision = (scaled.T @ outer).reshape(-1, count, count) + common.T[..., None] * np.eye(
            count
        )
        covariance = np.linalg.inv(precision)
        f = np.einsum("tjk,kt->jt", covariance, loadings.T @ (scaled * y))
        errors = np.vstack([(y - loadings @ f) * np.sqrt(own), f * np.sqrt(common)])
        spread = outer @ covariance.reshape(-1, count**2).T
        spread = np.vstack([own * spread, common * np.einsum("tjj->jt", covariance)])
        squares, size = errors**2, errors[:series].copy()
        if law.mixed:
            squares[:series] *= inverse_tau
            spread[:series] *= inverse_tau
        share = np.maximum(1 - spread, 0)  # of a variance, given the other series, that is its own
        share[:series] *= seen
        curvature = share * (squares + share * 0.1) / 2.2
        if law.mixed and step == STEPS:  # a far error says less of h than its weight suggests
            near, far = (_inverse_tau(law, np.abs(size) * x) for x in (1, 1.05))
            curvature[:series] *= np.clip(1 + np.log(far / near) / np.log(1.05**2), 0, 1)
        x = h - h.mean(1, keepdims=True)
        pivot, lower = _factor(curvature, phi, sigma)
        if step == STEPS:
            break
        right = (squares - share) / 2 + curvature * x
        mode = lapack.dpttrs(pivot, lower, right.ravel())[0].reshape(h.shape)
        h = h + np.clip(DAMPING * (mode - x), -1, 1)
        if law.mixed:
            inverse_tau = _inverse_tau(law, np.sqrt(size**2 + spread[:series] / inverse_tau))

    total = np.sum(law.log_density(size) - np.log(weight[:series]) / 2, where=seen)
    twice = np.sum(squares[series:] + h[series:]) + np.linalg.slogdet(precision)[1].sum()
    twice += np.sum(((x[:, 1:] - phi * x[:, :-1]) / sigma) ** 2)
    twice += np.sum((1 - phi**2) * (x[:, :1] / sigma) ** 2 - np.log1p(-(phi**2)))
    twice += np.sum(np.log(pivot.reshape(h.shape) * sigma**2))
    return float(total - twice / 2), scaled @ (f.T**2 + np.einsum("tjj->tj", covariance))


def _factor(curvature: NumPyArray, phi: NumPyArray, sigma: NumPyArray) -> tuple[NumPyArray, ...]:
    """L D L' of the precisions of all paths, end to end."""
    diagonal = curvature + (1 + phi**2) / sigma**2
    diagonal[:, [0, -1]] -= (phi / sigma) ** 2
    band = np.repeat(-phi / sigma**2, curvature.shape[1], 1)
    band[:, -1] = 0
    return lapack.dpttrf(diagonal.ravel(), band.ravel()[:-1])[:2]


def _inverse_tau(law: Law, size: NumPyArray) -> NumPyArray:
    """The precision of the normal density that falls as the law's does, at errors of this size."""
    size = np.maximum(size, 0.01)
    fall = law.log_density(size) - law.log_density(1.01 * size)
    if law.skewed:
        fall = (fall + law.log_density(-size) - law.log_density(-1.01 * size)) / 2
    return np.maximum(fall / (size**2 * (1.01**2 - 1) / 2), 1e-6)


def _log_prior(
    loadings: NumPyArray, information: NumPyArray, data: PanelData, priors: FactorPriors
) -> NumPyArray:
    """Its mass within the data's error of each loading. The normal-gamma is near a power law."""
    blur = 1 / np.maximum(information, 1e-300)
    if isinstance(prior := priors.loadings, NormalGamma):
        terms = (min(prior.a, 0.5) - 0.5) * np.log(loadings**2 + blur)
    else:
        variance = prior_variances(data, priors) + blur
        terms = -(loadings**2 / variance + np.log(variance)) / 2
    return np.where(data.restricted, 0, terms + np.log(blur) / 2)
