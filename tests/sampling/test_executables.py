"""Programs outlast their process, and are found again only by what would compile to them."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import sv_jax as sv
from sv_jax.families.series.family import SeriesFamily
from sv_jax.sampling import executables, fingerprints, store
from sv_jax.sampling.programs import plan

pytestmark = pytest.mark.interface


def name_of(y, model="sv", precision="float64", size=128, **options):
    family = SeriesFamily.prepare(y, model, **options)
    job = family.job(family.settings(9, 9, 1, 1, 0, 0, "cpu", precision), None, size)
    outline = fingerprints.outline((job.starts[0], job.problem))
    return fingerprints.fingerprint(jax.devices()[:1], job.sampler, outline)


def test_the_name_follows_the_program_and_not_the_values(returns, monkeypatch):
    usual = name_of(returns)
    assert name_of(2 * returns[5:], priors=sv.Priors(phi=sv.scaled_beta(20, 2))) == usual
    others = [
        name_of(returns, "svt"),
        name_of(returns, "svo"),
        name_of(returns, mean="constant"),
        name_of(returns, mean="ar1"),
        name_of(returns, sampler="asis"),
        name_of(returns, precision="float32"),
        name_of(returns, size=192),
        name_of(returns, priors=sv.Priors(phi=0.9)),
        name_of(returns, priors=sv.Priors(mu=dist.Laplace(0, 100))),
        name_of(returns, priors=sv.Priors(mu=dist.Cauchy(0, 100))),
        name_of(returns, priors=sv.Priors(sigma2=dist.InverseGamma(2, 1))),
    ]
    with jax.threefry_partitionable(not jax.config.jax_threefry_partitionable):
        others.append(name_of(returns))
    for holder, name, value in [
        (fingerprints, "SOURCE", "edited"),
        (fingerprints, "processor", lambda: "another"),
        (jax, "__version__", "9"),
        (fingerprints.jaxlib, "__version__", "9"),
        (os, "environ", {"XLA_FLAGS": "--xla_cpu_max_isa=AVX"}),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(holder, name, value)
            others.append(name_of(returns))
    assert None not in others
    assert len({usual, *others}) == 1 + len(others)


def test_a_user_s_own_distribution_is_never_stored(returns):
    class Mine(dist.Laplace):
        pass

    assert name_of(returns, priors=sv.Priors(mu=Mine(0, 100))) is None


@dataclass(frozen=True)
class Counter:
    def init(self, start, problem):
        return {"x": start}

    def step(self, key, state, problem, sweep, warmup):
        return {"x": state["x"] + problem}

    def record(self, state, problem):
        return state, state, state


@pytest.fixture
def count(tmp_path, monkeypatch):
    """Five steps of a toy sampler, as a new process would take them."""
    monkeypatch.setenv("SV_JAX_CACHE", str(tmp_path / "kept"))
    monkeypatch.setattr(fingerprints, "COVERED", (*fingerprints.COVERED, "tests"))

    def run():
        executables._slot.cache_clear()
        one = np.ones((), np.float32)
        init, advance = executables.programs_for(Counter(), one, one, None)
        return advance(*init([one], [one]), [one], np.zeros(2, np.uint32), plan(0, 5, 0, 1, []))[0]

    # Other tests keep the programs that they have.
    monkeypatch.setattr(executables, "_slot", executables.lru_cache(executables._slot.__wrapped__))
    return run


def test_a_stored_program_is_loaded_with_no_tracing(count, monkeypatch):
    assert count()["x"] == 6
    monkeypatch.delattr(Counter, "step")
    assert count()["x"] == 6


def test_an_entry_that_will_not_load_is_replaced(count, compilations):
    count()
    ((path, _),) = store.entries(store.folder())
    store.keep(path.stem, b"whole, but no program")
    assert count()["x"] == 6
    compilations.clear()
    assert count()["x"] == 6
    assert not compilations


def test_a_program_in_jax_s_own_cache_is_still_stored_whole(count):
    setting = "jax_persistent_cache_min_compile_time_secs"
    before = jax.config.values[setting]
    jax.config.update(setting, 0)
    try:
        count()
        store.clear(store.folder())
        count()
    finally:
        jax.config.update(setting, before)
    assert count()["x"] == 6


SCRIPT = """
import json, sys, warnings, jax
events, settings = [], dict(jax.config.values)
jax.monitoring.register_event_duration_secs_listener(
    lambda _, __, **details: events.append(str(details.get("fun_name")))
)
import numpyro.distributions as dist, sv_jax as sv
warnings.simplefilter("ignore", sv.ConvergenceWarning)
Y = sv.log_returns(sv.datasets.exrates().iloc[-251:, :3], percent=True)
y = Y.iloc[:, 0]
fit = {call}
print(json.dumps({{
    "means": fit.summary()["mean"].tolist(),
    "traced": any("advance" in name for name in events),
    "imported": [name for name in ("arviz", "matplotlib", "blackjax") if name in sys.modules],
    "changed": [name for name, value in settings.items() if jax.config.values[name] != value],
}}))
"""


@pytest.mark.parametrize(
    "call",
    [
        "sv.fit(y, ess=400)",
        *(
            pytest.param(call, marks=pytest.mark.slow)
            for call in (
                "sv.fit_factor(Y, draws=20, warmup=20)",  # it calls LAPACK
                "sv.fit(y, draws=20, warmup=20, engine='accelerator')",
            )
        ),
    ],
)
def test_a_second_process_traces_nothing_and_draws_the_same(call, tmp_path):
    def run(hash_seed):
        variables = {"SV_JAX_CACHE": str(tmp_path / "kept"), "PYTHONHASHSEED": hash_seed}
        command, root = [sys.executable, "-c", SCRIPT.format(call=call)], Path(__file__).parents[2]
        return json.loads(subprocess.check_output(command, env=os.environ | variables, cwd=root))

    cold, warm = run("1"), run("2")
    assert (cold["traced"], cold["imported"], cold["changed"]) == (True, [], [])
    assert warm == cold | {"traced": False}
