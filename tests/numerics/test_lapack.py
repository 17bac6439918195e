import re

import jax
import jax.numpy as jnp
import numpy as np

from sv_jax.numerics.lapack import unbatched


def test_lapack_is_given_one_matrix_at_a_time():
    def operands(function):
        text = jax.jit(jax.vmap(function)).lower(matrices).as_text()
        return re.findall(r"lapack_\wpotrf.*: \(tensor<(\w+)xf", text)

    matrices = np.arange(1, 6)[:, None, None] ** 2 * np.eye(3)
    assert operands(jnp.linalg.cholesky) == ["5x3x3"]
    assert operands(unbatched(jnp.linalg.cholesky)) == ["3x3"]
    roots = jax.vmap(unbatched(jnp.linalg.cholesky))(matrices)
    np.testing.assert_allclose(roots, np.sqrt(matrices))
