"""A program that is compiled whole gives what the usual compiler gives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sv_jax.families.series.family import SeriesFamily
from sv_jax.numerics import compiler
from sv_jax.results.run import Settings
from sv_jax.sampling.programs import compile_programs, plan

pytestmark = [pytest.mark.interface, pytest.mark.usefixtures("x64")]
TRIED = jax.__version_info__ < compiler.UNTRIED


def is_whole(program):
    return "small_call" in program.as_text().partition("\nENTRY")[2]


def test_an_argument_that_xla_finds_unused_is_harmless():
    def function(x, y):
        return jnp.concatenate([x, y])[:3] ** 2

    program = compiler.compile_whole(function, np.ones(3), np.ones(2))
    assert is_whole(program) == TRIED
    assert program(np.arange(3.0), np.ones(2)).tolist() == [0, 1, 4]


def test_a_call_to_lapack_is_compiled_in_the_usual_way():
    program = compiler.compile_whole(lambda x: jnp.linalg.cholesky(x), np.eye(2))
    assert not is_whole(program)
    assert program(4 * np.eye(2)).tolist() == [[2, 0], [0, 2]]


@pytest.mark.parametrize("model", ["svtl", pytest.param("svol", marks=pytest.mark.slow)])
def test_the_sweep_is_compiled_whole_and_draws_the_same(model, returns, monkeypatch):
    family = SeriesFamily.prepare(returns.where(returns.abs() > 0.05, 0), model, "constant")
    job = family.job(Settings(10, 10, 1, 1, 1, (0, 0)), None, 128)
    start, problem = jax.tree.map(np.asarray, (job.starts[0], job.problem))

    def run():
        init, advance = compile_programs(job.sampler, start, problem, None, "")
        leaves, key = jax.tree.leaves(problem), np.array([1, 2], np.uint32)
        state = init(jax.tree.leaves(start), leaves)
        return is_whole(advance), advance(*state, leaves, key, plan(0, 20, 10, 1, [2, 9]))

    whole, ours = run()
    monkeypatch.setattr(compiler, "UNTRIED", (0,))
    also, usual = run()
    assert (whole, also) == (TRIED, False)
    jax.tree.map(lambda x, y: np.testing.assert_allclose(x, y, 1e-6, 1e-8), ours, usual)


@pytest.mark.parametrize("size", [3, 20], ids=["small", "large enough for XLA's library"])
def test_a_native_part_may_multiply_matrices_beside_lapack(size, rng):
    def function(x):
        return jnp.linalg.cholesky(compiler.native(lambda x: x @ x.T, x))

    x = rng.normal(size=(size, 2 * size))
    program = compiler.compile_whole(function, x)
    assert is_whole(program) == TRIED
    np.testing.assert_allclose(program(x), np.linalg.cholesky(x @ x.T), atol=1e-10)
