"""Classical factor analysis, which gives start values and suggests orderings and restrictions."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from sv_jax.shapes import NumPyArray

LEAST_UNIQUENESS = 0.005


def ledermann_bound(series: int) -> int:
    """The most factors that a covariance matrix of so many series can identify."""
    return int((2 * series + 1 - np.sqrt(8 * series + 1)) / 2 + 1e-9)


def static_loadings(frame: pd.DataFrame, factors: int) -> tuple[NumPyArray, NumPyArray]:
    """Maximum likelihood loadings and uniquenesses of the correlation matrix (Jöreskog 1967).

    The loadings are varimax-rotated, with the largest factor first and positive column sums.
    """
    # With gaps, pairwise correlations need not form a valid matrix; the nearest one is used.
    values, vectors = np.linalg.eigh(frame.corr().fillna(0).to_numpy())
    correlation = (vectors * np.maximum(values, 1e-6)) @ vectors.T

    def profile(uniqueness: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
        root = np.sqrt(uniqueness)
        values, vectors = np.linalg.eigh(correlation / np.outer(root, root))
        values, vectors = values[::-1], vectors[:, ::-1]
        common = np.maximum(values[:factors] - 1, 0)
        values[:factors] -= common
        return root[:, None] * vectors[:, :factors] * np.sqrt(common), values

    def discrepancy(uniqueness: NumPyArray) -> tuple[float, NumPyArray]:
        loadings, rest = profile(uniqueness)
        gradient = (np.sum(loadings**2, 1) + uniqueness - np.diag(correlation)) / uniqueness**2
        return np.sum(rest - np.log(rest) - 1), gradient

    size = len(correlation)
    start = np.clip(
        (1 - factors / (2 * size)) / np.diag(np.linalg.inv(correlation)), LEAST_UNIQUENESS, 1
    )
    limits = {"bounds": [(LEAST_UNIQUENESS, 1)] * size, "options": {"maxiter": 200}}
    uniqueness = minimize(discrepancy, start, jac=True, method="L-BFGS-B", **limits).x
    loadings = _varimax(profile(uniqueness)[0])
    loadings = loadings[:, np.argsort(-np.sum(loadings**2, 0), kind="stable")]
    loadings *= np.where(loadings.sum(0) < 0, -1, 1)
    return np.pad(loadings, ((0, 0), (0, factors - loadings.shape[1]))), uniqueness


def _varimax(loadings: NumPyArray) -> NumPyArray:
    """The rotation that spreads the squared loadings most, with rows normalised (Kaiser 1958)."""
    rows = loadings / (np.linalg.norm(loadings, axis=1, keepdims=True) + 1e-12)
    rotation, criterion = np.eye(loadings.shape[1]), 0.0
    for _ in range(500 if len(rotation) > 1 else 0):
        turned = rows @ rotation
        left, singular, right = np.linalg.svd(rows.T @ (turned**3 - turned * np.mean(turned**2, 0)))
        rotation, gain, criterion = left @ right, singular.sum() - criterion, singular.sum()
        if gain <= 1e-8 * criterion:
            break
    return loadings @ rotation


def _leaders(scores: NumPyArray) -> list[int]:
    """For each column in turn, the row with the highest score that does not lead yet."""
    leaders: list[int] = []
    for column in scores.T[: len(scores)]:
        leaders.append(
            next(int(row) for row in np.argsort(-column, kind="stable") if row not in leaders)
        )
    return leaders


def ordering(frame: pd.DataFrame, factors: int) -> list[int]:
    """The series that loads most on each factor, and then the others as they stand."""
    leaders = _leaders(np.abs(static_loadings(frame, factors)[0]))
    return leaders + [row for row in range(frame.shape[1]) if row not in leaders]


def restrictions(frame: pd.DataFrame, factors: int) -> NumPyArray:
    """Each factor's leader is the series that loads least on later ones, and is kept off them."""
    so_far = np.abs(static_loadings(frame, factors)[0]).cumsum(axis=1)
    mask = np.zeros(so_far.shape, bool)
    for factor, row in enumerate(_leaders(so_far / (so_far[:, -1:] + 1e-12))[: frame.shape[1] - 1]):
        mask[row, factor + 1 :] = True
    return mask
