"""The public kernels draw what the fits draw."""

import jax
import numpy as np
import pytest

import sv_jax as sv
from sv_jax.families.result import family_of
from tests.compare import assert_same_law


def run(kernel, start, names):
    def step(state, key):
        state, _ = kernel.step(key, state)
        return state, {name: state.position[name] for name in names}

    chain = jax.jit(lambda keys: jax.lax.scan(step, kernel.init(start), keys)[1])
    found = [chain(keys) for keys in jax.random.split(jax.random.key(0), (2, 2500))]
    return {name: np.array([x[name][500:] for x in found]) for name in names}


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_the_regression(tvp_fit):
    kernel = sv.kernels.tvp_sweep(*family_of(tvp_fit).data.modelled, warmup=500)
    found = run(kernel, {"sigma": 0.5}, ["sigma", "drift", "coefficients"])
    posterior = tvp_fit.posterior
    assert_same_law(found["sigma"], posterior["sigma"].values, "sigma")
    for i in range(3):
        assert_same_law(found["drift"][..., i], posterior["drift"].values[..., i], i)
        assert_same_law(found["coefficients"][..., i, -1], posterior["beta_last"].values[..., i], i)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_the_trend(macro, ucsv_fit):
    found = run(sv.kernels.ucsv_sweep(macro["inflation"], warmup=500), {}, ["trend", "h", "step_h"])
    for name, paths in found.items():
        assert_same_law(paths[..., -1], ucsv_fit.posterior[f"{name}_last"].values, name)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sv.kernels.tvp_sweep(np.arange(5), np.ones(5)), "X a matrix"),
        (lambda: sv.kernels.tvp_sweep(np.arange(2), [[1], [np.nan]]), "not finite"),
        (lambda: sv.kernels.tvp_sweep(jax.numpy.arange(3.0), np.eye(3)), "Give scales"),
        (lambda: sv.kernels.ucsv_sweep(np.arange(5)).init({"beta": 0}), "Choose from trend"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(sv.InputError, match=cause):
        jax.eval_shape(call)
