import jax.numpy as jnp
import numpy as np
import pytest

from sv_jax.numerics import lanes, tridiagonal

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(("size", "count", "tightness"), [(12, 4, 1.0), (192, 32, 1e-6)])
def test_lanes_give_what_a_plain_loop_does(size, count, tightness, rng):
    """The second is nearly a random walk, which no lane forgets."""
    band = np.append(0, rng.uniform(-1.1, -0.9, size - 1))
    diagonal = tightness * rng.uniform(size=size) - band - np.append(band[1:], 0)
    rights = rng.normal(size=(2, size))

    def everything(solver):
        inputs = (jnp.asarray(lanes.fold(x, solver.lanes)) for x in (diagonal, band, *rights))
        factor, (x, y), sums = tridiagonal.eliminate(*inputs, solver=solver)
        paths = [*factor[:2], x, y, tridiagonal.times(size, solver)]
        paths += [f(factor, x) for f in (tridiagonal.solve_upper, tridiagonal.multiply_upper)]
        paths += [f(x, solver) for f in (tridiagonal.previous, tridiagonal.following)]
        return np.append(lanes.unfold(np.array(paths), solver.lanes), sums)

    found, wanted = (everything(tridiagonal.Solver(False, n)) for n in (count, 1))
    np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)


def test_the_count_divides_the_path():
    counts = {size: lanes.count_for(size) for size in (128, 288, 576, 1000, 2048, 2080)}
    assert counts == {128: 1, 288: 1, 576: 32, 1000: 1, 2048: 64, 2080: 32}
