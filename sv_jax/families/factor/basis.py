"""Coordinates of the factors that mean the same in every draw, so that draws can swap series.

The data fix the space that the loadings span far better than their scale or rotation. So each
draw's loadings are made orthonormal, with each series in units of its own error, and are turned
toward those of the others. What that takes out of them goes to the factors.
"""

from typing import NamedTuple

import numpy as np

from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

FAINT = 0.1  # a direction of the factors with a smaller sd, in those units, is not stretched
APART = 0.4  # chains disagree beyond this squared distance, over that of a draw from its chain
JUDGED = 100  # draws of each chain, to tell that


class Basis(NamedTuple):
    """A draw's loadings are `loadings @ turn`, and the shared coordinates are `turn @ factors`."""

    loadings: NumPyArray
    turn: NumPyArray

    @classmethod
    def of(cls, loadings: NumPyArray, variances: NumPyArray) -> "Basis":
        """From draws of the loadings, and of the series' own variances and then the factors'."""
        own, common = np.hsplit(variances, [loadings.shape[1]])
        unit = np.exp(np.log(own).mean(0) / 2)[:, None]
        scaled = loadings / unit * np.sqrt(common)[:, None]
        squares, axes = np.linalg.eigh(scaled.swapaxes(1, 2) @ scaled)
        lengths = np.sqrt(np.maximum(squares, FAINT**2))[:, None]
        plain = scaled @ (axes / lengths)
        target, some = plain[0], plain[:: -(-len(plain) // JUDGED)]
        for _ in range(3):
            target = np.mean(some @ _rotations(some, target), 0)
        rotations = _rotations(plain, target)
        turn = ((axes * lengths) @ rotations).swapaxes(1, 2) / np.sqrt(common)[:, None]
        return cls(plain @ rotations * unit, turn)


def _rotations(matrices: NumPyArray, target: NumPyArray) -> NumPyArray:
    """Those that bring each closest to the target (Procrustes)."""
    left, _, right = np.linalg.svd(matrices.swapaxes(1, 2) @ target)
    return left @ right


def modes(draws: Arrays) -> list[list[int]]:
    """The chains, in groups whose loadings span the same space. Only those may swap series."""
    chains, count, _, factors = draws["loadings"].shape
    if chains == 1 or factors == 0:
        return [list(range(chains))]
    some = {name: np.concatenate(x[:, :: -(-count // JUDGED)]) for name, x in draws.items()}
    variances = np.exp(np.hstack([some["h_last"], some["factor_h_last"]], dtype=float))
    unit = np.exp(some["h_last"].mean(0) / 2)[:, None]
    loadings = Basis.of(some["loadings"], variances).loadings / unit
    loadings = loadings.reshape(chains, len(loadings) // chains, -1)
    means, spreads = loadings.mean(1), loadings.var(1).sum(1)
    groups: list[list[int]] = []
    for chain in range(chains):
        for group in groups:
            distance = np.sum((means[chain] - means[group[0]]) ** 2)
            if distance <= APART * min(spreads[chain], spreads[group[0]]) + 1e-12:
                group.append(chain)
                break
        else:
            groups.append([chain])
    return groups


def pooled(draws: Arrays, chains: list[int] | slice = slice(None)) -> Arrays:
    """The draws of these chains along one axis."""
    return {name: np.concatenate(x[chains]) for name, x in draws.items()}
