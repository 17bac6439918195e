"""The errors' precision at each date, in the form that the regressions need.

Each structure has a linear `view` of the errors, whose weighted squares sum to e' Omega e.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from sv_jax.kernels.factor.state import BySeries
from sv_jax.numerics.lapack import unbatched
from sv_jax.numerics.small import contract
from sv_jax.shapes import Matrix


@unbatched
def _inverse(matrix: Matrix) -> Matrix:
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    return solve_triangular(matrix, identity, lower=True, unit_diagonal=True)


class Triangular(NamedTuple):
    """The view is the shocks, (I - links) e."""

    weights: BySeries
    matrix: Matrix

    def view(self, errors: BySeries) -> BySeries:
        return self.matrix @ errors

    def at(self, times: Array) -> "Triangular":
        return self._replace(weights=self.weights[:, times])

    @property
    def diagonal(self) -> BySeries:
        return self.matrix.T**2 @ self.weights

    @property
    def impacts(self) -> Matrix:
        """A row for each shock: how it moves the errors."""
        return _inverse(self.matrix).T


class Factored(NamedTuple):
    """The view is what the factors' conditional means leave of the errors, and then those means.

    So the factors are integrated out, and no large terms cancel.
    """

    weights: Float[Array, "path time"]
    loadings: Matrix
    gain: Float[Array, "factor series time"]

    def view(self, errors: BySeries) -> Float[Array, "path time"]:
        if not len(self.gain):
            return errors
        factors = jnp.sum(self.gain * errors[None], 1)
        explained = contract(self.loadings.T[:, :, None], factors[:, None])
        return jnp.concatenate([errors - explained, factors])

    def at(self, times: Array) -> "Factored":
        return Factored(self.weights[:, times], self.loadings, self.gain[..., times])

    @property
    def diagonal(self) -> BySeries:
        explained = jnp.sum(self.loadings.T[..., None] * self.gain, 0)
        return self.weights[: len(self.loadings)] * jnp.maximum(1 - explained, 0)

    @property
    def impacts(self) -> Matrix:
        return self.loadings.T


Precision = Triangular | Factored
