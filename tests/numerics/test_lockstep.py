"""The forms that samplers take on a device have the same laws."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sv_jax.numerics import gamma, gig
from sv_jax.numerics.lockstep import lockstep
from sv_jax.numerics.philox import philox_key
from sv_jax.numerics.slice import slice_along

pytestmark = pytest.mark.usefixtures("x64")
COUNT, WORDS = 20_000, np.uint32([12345, 678])


@pytest.mark.interface
def test_our_philox_gives_the_numbers_of_the_one_in_jax():
    def numbers(key):
        first, second = jax.random.split(jax.random.fold_in(key, 7))
        return jax.random.bits(first, (3, 5), "uint32"), jax.random.key_data(second)

    theirs = numbers(jax.random.wrap_key_data(WORDS, impl="philox4x32"))
    for ours, expected in zip(numbers(philox_key(WORDS)), theirs, strict=True):
        np.testing.assert_array_equal(ours, expected)


@pytest.mark.interface
def test_a_wide_draw_is_the_first_two_words_of_philox():
    """JAX's versions pack 64 bits differently. This is Random123's answer for a key of zeros."""
    drawn = jax.random.bits(philox_key(np.uint32([0, 0])), (), "uint64")
    assert int(drawn) == 0x6627E8D5_E169C58D


def test_gamma_draws():
    shapes = np.array([1.0, 2.5, 400.0])
    with lockstep():
        drawn = jax.jit(gamma.gamma)(philox_key(WORDS), np.tile(shapes, (COUNT, 1)))
    for shape, x in zip(shapes, drawn.T, strict=True):
        assert stats.kstest(x, stats.gamma(shape).cdf).pvalue > 1e-4


def test_generalised_inverse_gaussian_draws():
    with lockstep():
        logs = jax.jit(gig.log_gig)(philox_key(WORDS), -0.4, np.log(0.3), np.zeros(COUNT))
    theirs = stats.geninvgauss(-0.4, 0.3**0.5, scale=0.3**0.5).rvs(COUNT, random_state=1)
    assert stats.ks_2samp(np.exp(logs), theirs).pvalue > 1e-4


def test_a_slice_step_moves_and_keeps_its_law(rng):
    def step(key, x):
        return slice_along(key, lambda x: jnp.sum(2 * x - jnp.exp(x)), x, jnp.array([[50.0]]))

    old = np.log(rng.gamma(2, size=(COUNT, 1)))
    with lockstep():
        new = jax.jit(jax.vmap(step))(jax.random.split(philox_key(WORDS), COUNT), old)
    assert np.mean(new != old) > 0.99
    assert stats.kstest(np.exp(new[:, 0]), stats.gamma(2).cdf).pvalue > 1e-4
