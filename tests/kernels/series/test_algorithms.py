import jax
import numpy as np
import pytest
from blackjax.base import SamplingAlgorithm
from blackjax.util import run_inference_algorithm

import sv_jax as sv
from tests.compare import assert_same_mean


@pytest.mark.parametrize("kernel", [sv.kernels.auto, sv.kernels.asis])
def test_runs_in_float32_under_jit_vmap_and_scan_and_agrees_with_fit(kernel, returns, plain_fit):
    algorithm = kernel(returns.to_numpy())
    assert isinstance(algorithm, SamplingAlgorithm)

    def chain(key):
        def step(state, key):
            state, _ = algorithm.step(key, state)
            return state, state.position["sigma"]

        state = algorithm.init({"mu": 0.0, "phi": 0.9, "sigma": 0.2, "h": 0.0})
        return jax.lax.scan(step, state, jax.random.split(key, 3000))[1][500:]

    with jax.numpy_rank_promotion("raise"):
        draws = jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), 2))
    assert draws.dtype == np.float32
    assert_same_mean(np.asarray(draws), plain_fit.posterior["sigma"].values)


def test_blackjax_drives_the_volatility_kernel_on_fixed_residuals(returns, plain_fit):
    start, key = {"mu": 0.0, "phi": 0.9, "sigma": 0.2, "h": np.zeros(120)}, jax.random.key(0)
    _, sigma = run_inference_algorithm(
        key,
        sv.kernels.volatility(residuals=returns.to_numpy()),
        5000,
        initial_position=start,
        transform=lambda state, _: state.position["sigma"],
    )
    assert_same_mean(np.asarray(sigma)[None, 500:], plain_fit.posterior["sigma"].values)
    bare = sv.kernels.volatility()
    with pytest.raises(sv.InputError, match=r"no residuals.*step\(key, state, residuals\)"):
        bare.step(key, bare.init(start))


def test_an_incomplete_position_is_refused(returns):
    with pytest.raises(sv.InputError, match="lacks sigma, h"):
        sv.kernels.asis(returns.to_numpy()).init({"mu": 0.0, "phi": 0.9})
