"""Resuming and Ctrl-C leave the draws of an unbroken run."""

import os
import signal
import sys
from functools import partial

import numpy as np
import numpyro.distributions as dist
import pytest
import xarray as xr

import sv_jax as sv
from sv_jax.sampling import driver

pytestmark = [
    pytest.mark.interface,
    pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning"),
]


@pytest.fixture
def fitters(returns, panel):
    one = partial(sv.fit, returns, warmup=50, chains=2)
    priors = sv.Priors(phi=sv.scaled_beta(20.1, 1.3), sigma2=dist.InverseGamma(2.1, 0.03))
    rounded = returns.where(returns.abs() > 0.02, 0)
    return {
        "auto": one,
        "asis": partial(one, sampler="asis"),
        "nuts": partial(one, sampler="nuts"),
        "factor": partial(sv.fit_factor, panel, 2, mean="constant", warmup=50, chains=2),
        "accelerator": partial(one, engine="accelerator", precision="float32"),
        "svtl": partial(sv.fit, rounded, "svtl", mean="constant", priors=priors),
    }


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return sv.load(folder / "fit.nc")


def assert_same_run(resumed, whole):
    xr.testing.assert_identical(resumed.posterior, whole.posterior)
    # Sums are added up in another order.
    np.testing.assert_allclose(resumed.volatility()["mean"], whole.volatility()["mean"], rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "thin"),
    [("auto", 1), ("auto", 3), ("asis", 2), slow("factor", 1)]
    + [slow(name, 2) for name in ("nuts", "accelerator", "svtl")],
)
def test_a_thousand_and_a_thousand_more_are_two_thousand(fitters, name, thin, tmp_path):
    whole = fitters[name](draws=2000, thin=thin, keep_paths=20, seed=5)
    half = fitters[name](draws=1000, thin=thin, keep_paths=10, seed=5)
    before = half.posterior.copy(deep=True)
    for start in (half, reloaded(half, tmp_path)):
        resumed = sv.resume(start, 1000)
        assert_same_run(resumed, whole)
        xr.testing.assert_identical(resumed.paths, whole.paths)
    xr.testing.assert_identical(half.posterior, before)
    assert_same_run(sv.resume(sv.resume(half, 1), 999), whole)


def test_a_loaded_fit_resumes_without_compiling(plain_fit, tmp_path, compilations):
    sv.resume(reloaded(plain_fit, tmp_path), 10)
    assert not [name for name in compilations if "advance" in name]


def test_keep_paths_gives_a_new_total(fitters):
    fit = fitters["auto"](draws=10, keep_paths=2)
    for keep, expected in [(2, []), (4, [11, 13]), ("all", [10, 11, 12, 13]), (99, range(10, 14))]:
        assert list(sv.resume(fit, 4, keep_paths=keep).paths["draw"].values) == [4, 9, *expected]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"draws": 0}, "draws must be"),
        ({"draws": 10, "keep_paths": 1}, "at least 250"),
        ({"draws": 10**12}, "GB of memory"),
        ({"fit": "fit.nc", "draws": 10}, "needs a Fit"),
    ],
)
def test_bad_requests_are_refused(plain_fit, keywords, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.resume(**{"fit": plain_fit} | keywords)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Has this process sent SIGINT once, at the end of the next run's round with this number."""
    run = driver.Sweeper.run

    def after(rounds):
        def interrupted(sweeper, work, threads, report):
            monkeypatch.setattr(driver.Sweeper, "run", run)
            sweeps = []

            def count(more):
                sweeps.append(more)
                if len(sweeps) == rounds:
                    os.kill(os.getpid(), signal.SIGINT)
                    sweeper.stop.wait(60)

            run(sweeper, work, threads, count)

        monkeypatch.setattr(driver.Sweeper, "run", interrupted)

    if sys.platform == "win32":
        pytest.skip("needs POSIX signals")
    monkeypatch.setattr(driver, "ROUND_WORK", 53_000)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield after
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    ("name", "thin"), [("auto", 1), ("auto", 5), ("asis", 5), ("factor", 5), slow("accelerator", 5)]
)
def test_ctrl_c_leaves_a_fit_that_resumes_to_the_same_draws(fitters, name, thin, ctrl_c, tmp_path):
    ctrl_c(2)
    with pytest.warns(sv.ConvergenceWarning, match="Interrupted after .* sv.resume"):
        cut = fitters[name](draws=100_000, thin=thin, keep_paths=100)
    made = cut.posterior.sizes["draw"]
    assert 0 < made < 1000
    assert thin == 1 or (cut._run.sweeps - 50) % thin  # it stopped between two draws
    assert np.isfinite(cut.volatility()).all(axis=None)
    assert_same_run(cut, fitters[name](draws=made, thin=thin))

    ctrl_c(1)
    again = sv.resume(reloaded(cut, tmp_path), 100_000)
    made = again.posterior.sizes["draw"]
    assert made < 2000
    assert_same_run(sv.resume(again, 30), fitters[name](draws=made + 30, thin=thin))


def test_ctrl_c_in_warm_up_is_a_keyboard_interrupt(fitters, ctrl_c):
    ctrl_c(1)
    with pytest.raises(KeyboardInterrupt):
        fitters["auto"](warmup=100_000)
