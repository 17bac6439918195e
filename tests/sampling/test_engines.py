"""The accelerator engine, run on the CPU: the same posterior, and programs fit for a GPU."""

import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.sharding import Mesh

import sv_jax as sv
from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.series.family import SeriesFamily
from sv_jax.families.tvp.family import DriftFamily, TVPFamily, UCSVFamily
from sv_jax.families.var.family import VARFamily
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series import target
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.precision import cast
from sv_jax.results.run import Settings
from sv_jax.sampling.engines import lanes_for
from sv_jax.sampling.programs import many_chains, one_chain, plan
from tests.compare import assert_same_law, assert_same_posterior

LENGTH, SIZE = 1201, 1237  # primes, which no other axis or loop could have


@pytest.mark.interface
def test_float32_lanes_give_the_same_posterior(plain_fit, returns):
    fit = sv.fit(returns, engine="accelerator", precision="float32")
    assert "in float32" in repr(fit)
    assert_same_posterior(fit, plain_fit)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_the_factor_model_gives_the_same_covariances(panel):
    ours, theirs = (
        sv.fit_factor(panel, 2, mean="constant", draws=1500, chains=2, **options)
        .covariance()
        .values
        for options in ({"engine": "accelerator", "precision": "float32", "seed": 1}, {})
    )
    for entry in zip(*np.triu_indices(5), strict=True):
        assert_same_law(ours[..., *entry], theirs[..., *entry], entry)


ON_FOUR_DEVICES = """
import sys, jax, numpy as np, sv_jax as sv
from sv_jax.sampling import engines

devices, advance = set(), engines.ChainGroup.advance
def spy(group, plan):
    devices.add(len(jax.tree.leaves(group._state)[0].sharding.device_set))
    return advance(group, plan)
engines.ChainGroup.advance = spy

y = np.load(sys.argv[1])
batch = sv.fit_many({"a": y, "b": 10 * y, "c": y[::-1]}, chains=2, engine="accelerator")
assert devices == {4}, devices
np.savez(sys.argv[2], **{k + name: x for name in "ab" for k, x in batch[name]._scalars().items()})
"""


@pytest.mark.slow
def test_several_devices_give_the_same_posterior(plain_fit, returns, tmp_path):
    np.save(tmp_path / "y.npy", returns)
    subprocess.run(
        [sys.executable, "-c", ON_FOUR_DEVICES, tmp_path / "y.npy", tmp_path / "draws.npz"],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"},
        check=True,
    )
    with np.load(tmp_path / "draws.npz") as draws:
        for name, expected in plain_fit._scalars().items():
            assert_same_law(draws[f"{name}a"], expected, name)
            shift = np.log(100) * (name in ("mu", "h_last"))
            assert_same_law(draws[f"{name}b"] - shift, expected, name)


@pytest.mark.usefixtures("x64")
def test_float32_leaves_the_acceptance_ratio_of_a_long_series_unbiased():
    """Summed in float32, each log density would be off by about 0.1."""
    frame = sv.simulate(500_000, "svl", mu=-9, phi=0.98, sigma=0.2, rho=-0.5)
    y, h = (frame[name].to_numpy("float32") for name in "yh")
    residuals = Residuals(y, np.ones(len(y), bool), np.int32(len(y)))
    density = jax.jit(target.log_density)

    def error(phi):
        params = Params(*np.float32([-9, phi, 0.2]), rho=np.float32(-0.5))
        inputs = params, h, None, residuals
        return density(*inputs) - density(*cast(inputs, "float64"))

    assert np.std([error(phi) for phi in np.linspace(0.979, 0.981, 20)]) < 0.01


def univariate(model, sampler="auto", **extras):
    y = sv.simulate(LENGTH + 1, mu=0, phi=0.9, sigma=0.3)["y"].round(2)
    extras = {name: make(y) for name, make in extras.items()}
    return SeriesFamily.prepare(y, model, "ar1", sampler=sampler, **extras)


def table(series, length=LENGTH):
    return sv.factor.simulate(length, np.ones((series, 2)), mu=0, phi=0.9, sigma=0.3)["y"].round(2)


def var(model, **options):
    Y = table(3)
    Y.iloc[-1, 0] = np.nan
    return VARFamily.prepare(Y, model, 2, **options)


def traced(family, engine, precision):
    """The sweeps of two chains."""
    job = family.job(Settings(10, 10, 1, 1, 1, (0, 0), engine, precision), None, SIZE)
    problem, start = jax.tree.map(lambda x: np.stack([x, x]), (job.problem, job.starts[0]))
    leaves, structure = jax.tree.flatten(problem)
    start, start_structure = jax.tree.flatten(start)
    programs = one_chain(job.sampler, start_structure, structure, 0)
    if engine == "cpu":
        init, advance = jax.vmap(programs.init), jax.vmap(programs.advance, (0, 0, 0, 0, None))
    else:
        init, advance = many_chains(programs, Mesh(jax.devices()[:1], ("chains",)))
    arguments = *jax.eval_shape(init, start, leaves), leaves, np.zeros((2, 2), np.uint32)
    return jax.jit(advance).trace(*arguments, plan(0, 0, 0, 1, []))


def loops(program):
    """The number whose length is not known, and the longest of the others."""
    text = str(program.jaxpr)
    return len(re.findall(r"= while\[", text)), max(map(int, re.findall(r"\blength=(\d+)", text)))


def case(name, make, precision, *marks):
    return pytest.param(make, precision, id=name, marks=marks)


SLOW, LENGTHY = [pytest.mark.slow], [pytest.mark.slow, pytest.mark.lengthy]
EXTRAS = {"realized": lambda y: y**2 + 0.1, "season": lambda y: np.arange(len(y)) % 5}
HORSESHOE = sv.VARPriors(coefficients=sv.Horseshoe())


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("make", "precision"),
    [
        case("svtl", lambda: univariate("svtl"), "float32"),
        case("asis", lambda: univariate("svtl", "asis"), "float64", *SLOW),
        case("factor", lambda: FactorFamily.prepare(table(12), "svt", 2), "float32", *SLOW),
        case("var", lambda: var("svt"), "float64", *SLOW),
        case("tvp", lambda: TVPFamily.prepare(table(3).iloc[:, 0], "sv", "ar1"), "float32", *SLOW),
        case("ucsv", lambda: UCSVFamily.prepare(table(3).iloc[:, 0], "svo"), "float64", *LENGTHY),
        case("extras", lambda: univariate("svstl", **EXTRAS), "float64", *LENGTHY),
        case("svol", lambda: univariate("svol"), "float64", *LENGTHY),
        case("var-factors", lambda: var("svst", factors=1, priors=HORSESHOE), "float32", *LENGTHY),
    ],
)
def test_it_lowers_for_cuda_with_no_callback_and_no_loop_of_unknown_length(make, precision):
    program = traced(family := make(), "accelerator", precision)
    module = program.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search(r"custom_call @\S*(callback|lapack)", module)
    unknown, longest = loops(program)
    assert unknown == 1  # the one over the sweeps
    assert longest < 50 or isinstance(family, DriftFamily)  # Kalman's filter goes date by date


@pytest.mark.usefixtures("x64")
def test_the_cpu_engine_has_both_kinds_of_loop():
    unknown, longest = loops(traced(univariate("sv"), "cpu", "float64"))
    assert unknown > 1
    assert longest == SIZE


def test_padding_wastes_few_lanes_and_stopped_chains_need_few_programs():
    assert all(most <= lanes_for(most, most) <= most * 1.125 for most in range(33, 5000))
    assert [lanes_for(most, most) for most in (1, 2, 3, 12, 2048)] == [1, 2, 4, 16, 2048]
    found = {count: lanes_for(count, 600) for count in range(1, 601)}
    assert all(count <= lanes < 2 * count for count, lanes in found.items())
    assert len(set(found.values())) == 11
