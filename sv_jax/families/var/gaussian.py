"""Cells that miss their means by root z, for standard normal z. Arrays have any leading axes."""

import numpy as np

from sv_jax.laws.law import NORMAL
from sv_jax.shapes import NumPyArray


def _whitened(root: NumPyArray, columns: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """L^-1 columns and the diagonal of L, the Cholesky factor of root root'."""
    try:
        lower = np.linalg.cholesky(root @ root.mT)
    except np.linalg.LinAlgError:  # squaring lost the smallest variances
        lower = np.linalg.qr(root.mT)[1].mT
    diagonal = np.diagonal(lower, 0, -2, -1)[..., None]
    return np.linalg.solve(lower / diagonal, columns / diagonal), np.abs(diagonal[..., 0])


def log_terms(root: NumPyArray, misses: NumPyArray) -> NumPyArray:
    """Each cell's log density, given the cells before it."""
    white, sd = _whitened(root, misses[..., None])
    return NORMAL.log_density(white[..., 0]) - np.log(sd)


def directions(root: NumPyArray, misses: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """Q and w, such that Q z = w says the same, and the rows of Q are orthonormal."""
    white = _whitened(root, np.concatenate([root, misses[..., None]], -1))[0]
    return white[..., :-1], white[..., -1]


def expected_shocks(root: NumPyArray, misses: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """The mean of each z given the cells, and the share of its variance that they explain."""
    basis, white = directions(root, misses)
    return (white[..., None, :] @ basis)[..., 0, :], np.einsum("...cz,...cz->...z", basis, basis)
