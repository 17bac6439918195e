"""Saving and loading, as users do it."""

import dataclasses
import json
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sv_jax as sv
from sv_jax.results.storage import container
from tests.labels import indexes, labels
from tests.remade import remade

pytestmark = pytest.mark.interface
SHORT = "ignore::sv_jax.errors.ConvergenceWarning"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


@pytest.fixture(scope="module")
def small(returns):
    with pytest.warns(sv.ConvergenceWarning):
        return sv.fit(returns, draws=10, warmup=10, chains=2, keep_paths=2)


@pytest.fixture
def saved(small, tmp_path):
    small.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def reloaded(result, folder):
    result.save(folder / "result.nc")
    return sv.load(str(folder / "result.nc"))


def assert_frames(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_a_loaded_fit_gives_the_same_answers(full_fit, folder):
    loaded = reloaded(full_fit, folder)
    assert repr(loaded) == repr(full_fit)
    assert_frames(loaded.summary(), full_fit.summary())
    assert_frames(loaded.volatility(), full_fit.volatility())
    pd.testing.assert_series_equal(loaded.residuals(), full_fit.residuals(), check_exact=True)
    xr.testing.assert_identical(loaded.paths, full_fit.paths)
    xr.testing.assert_identical(
        *(fit.forecast(2, X=[0.1, -0.2], seed=3).draws for fit in (loaded, full_fit))
    )


def test_a_loaded_factor_fit_gives_the_same_answers(factor_fit, panel, folder):
    loaded = reloaded(factor_fit, folder)
    assert repr(loaded) == repr(factor_fit)
    for table in ("summary", "volatility", "communality", "factors", "factor_log_variance"):
        assert_frames(getattr(loaded, table)(), getattr(factor_fit, table)())
    both = loaded, factor_fit
    xr.testing.assert_identical(*(fit.paths for fit in both))
    xr.testing.assert_identical(*(fit.covariance(panel.index[40]) for fit in both))
    xr.testing.assert_identical(*(fit.forecast(2, seed=3).draws for fit in both))


@pytest.mark.parametrize("name", ["plain_fit", "full_fit"])
def test_a_loaded_track_goes_on_as_the_original(name, request, folder):
    X = [0.1, 0.3] if name == "full_fit" else None
    track = sv.track(request.getfixturevalue(name), [0.5, np.nan], X)
    both = reloaded(track, folder), track
    assert_frames(*(sv.track(each, [-1.0, 0.2], X).history for each in both))
    xr.testing.assert_identical(*(each.forecast(2, X, seed=1).draws for each in both))
    with xr.open_datatree(folder / "result.nc") as tree:
        assert {"mu", "weight"} <= set(tree.load())


def test_xarray_opens_the_file(full_fit, factor_fit, tmp_path):
    for number, fit in enumerate((full_fit, factor_fit)):
        fit.save(path := tmp_path / f"{number}.nc")
        root = xr.load_dataset(path)
        xr.testing.assert_equal(root, fit.posterior)
        assert root.attrs["format_version"] == 2
        with xr.open_datatree(path) as tree:
            xr.testing.assert_equal(tree["paths/h"].rename(kept_draw="draw"), fit.paths["h"])
            assert json.loads(tree["about/description"].item())["model"] == fit.model


@pytest.mark.slow
@settings(max_examples=60)
@given(index=indexes(120), name=labels, kept=st.integers(0, 2), seed=st.integers(0, 2**32 - 1))
def test_save_then_load_changes_nothing(small, folder, index, name, kept, seed):
    rng, run = np.random.default_rng(seed), small._run
    values = np.where(rng.random(120) < 0.1, np.nan, rng.normal(size=120) * 10 ** rng.normal(0, 9))
    data = dataclasses.replace(small._data, values=values, labels=index, name=name)
    run = dataclasses.replace(
        run,
        settings=dataclasses.replace(run.settings, keep_paths=kept, seed=(seed, 1)),
        draws={name: rng.normal(size=x.shape) for name, x in run.draws.items()},
        paths={"h": run.paths["h"][:, :kept]},
        path_draws=run.path_draws[:kept],
    )
    fit = remade(small, data=data, run=run)
    loaded = reloaded(fit, folder)
    pd.testing.assert_series_equal(loaded.residuals(), fit.residuals(), check_exact=True)
    pd.testing.assert_index_equal(loaded._data.labels, index, exact=True)
    assert_frames(loaded.volatility(), fit.volatility())
    np.testing.assert_array_equal(loaded._data.values, values)
    np.testing.assert_equal((loaded._run.draws, loaded._run.states), (run.draws, run.states))
    assert (loaded._run.settings, loaded._run.sweeps) == (run.settings, run.sweeps)
    with xr.open_datatree(folder / "result.nc") as tree:
        assert tree["data/y"].sizes == {"row": 120}


@pytest.mark.parametrize(
    "columns",
    [["=1+1", "a/b", "../x", "$x^$", "é\0\n"], [3, 1, 4, 15, 9], [1, "1", 2.5, ("a", 1), "chain"]],
)
def test_any_column_names_come_back(factor_fit, folder, columns):
    frame = factor_fit._data.frame.set_axis(pd.Index(columns, tupleize_cols=False), axis=1)
    data = dataclasses.replace(factor_fit._data, frame=frame)
    fit = remade(factor_fit, data=data)
    assert_frames(reloaded(fit, folder)._data.frame, frame)
    assert xr.load_dataset(folder / "result.nc").sizes["series"] == 5


class Tent(dist.Normal):
    """A user's own prior, which only looks like a normal one."""

    def log_prob(self, value):
        return -abs(value - self.loc)


@pytest.mark.filterwarnings(SHORT)
def test_a_prior_that_cannot_be_stored_is_named_and_costs_no_draws(small, tmp_path):
    fit = remade(small, priors=dataclasses.replace(small.priors, mu=Tent(0.0, 1.0)))
    path = tmp_path / "fit.nc"
    with pytest.raises(sv.InputWarning, match=r"prior for mu, Tent\(0, 1\)"):  # warnings as errors
        fit.save(path)
    with pytest.warns(sv.InputWarning, match="prior for mu"):
        loaded = sv.load(path)
    assert repr(loaded) == repr(fit)
    assert loaded.plot().axes
    assert_frames(loaded.forecast(2).quantiles(), fit.forecast(2).quantiles())
    assert_frames(sv.track(loaded, 0.1).history, sv.track(fit, 0.1).history)
    with pytest.raises(sv.InputError, match="give it again"):
        sv.resume(loaded, 5)
    with pytest.raises(sv.InputError, match="give it again"):
        sv.fit(fit._data.values, priors=loaded.priors)
    with pytest.warns(sv.InputWarning, match="prior for mu"):
        loaded.save(path)

    assert type(sv.load(path, priors={"mu": Tent(0.0, 1.0)}).priors.mu) is Tent
    with pytest.raises(sv.InputError, match=r"was Tent\(0, 1\), not Tent\(5, 1\)"):
        sv.load(path, priors={"mu": Tent(5.0, 1.0)})
    with pytest.raises(sv.InputError, match="lacks no such prior"):
        sv.load(path, priors={"phi": 0.9})


@pytest.mark.parametrize("states", [{}, {"other.field": np.ones((2, 3), bool)}])
def test_another_sampler_state_loads_but_does_not_resume(small, folder, states):
    loaded = reloaded(remade(small, run=dataclasses.replace(small._run, states=states)), folder)
    assert_frames(loaded.summary(), small.summary())
    with pytest.raises(sv.InputError, match="cannot be resumed"):
        sv.resume(loaded, 5)


def test_a_truncated_file_is_called_so(saved):
    whole = saved.read_bytes()
    for length in (0, 3, 8, 50, 100, 2000, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(sv.InputError, match="is truncated"):
            sv.load(saved)


def test_a_foreign_file_is_called_so(small, tmp_path):
    (tmp_path / "a").write_text("date,USD\n2000-01-03,1.009\n")
    (tmp_path / "b").write_bytes(pickle.dumps({"mu": 1}))
    small.posterior.to_netcdf(tmp_path / "c", engine="h5netcdf")
    for name in "abc":
        with pytest.raises(sv.InputError, match="is not a saved sv-jax fit"):
            sv.load(tmp_path / name)


def test_a_newer_file_is_called_so(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = container.VERSION + 1
        del file["about"]
    with pytest.raises(sv.InputError, match=r"newer sv-jax.*upgrade"):
        sv.load(saved)


def test_a_changed_draw_is_called_damage(small, saved):
    draw = small.posterior["phi"].values[1, 3]
    saved.write_bytes(saved.read_bytes().replace(draw.tobytes(), (draw / 2).tobytes()))
    with pytest.raises(sv.InputError, match="is damaged: phi does not match"):
        sv.load(saved)


def test_changed_bytes_give_an_error_or_the_same_fit(small, saved, rng):
    whole, refused = saved.read_bytes(), 0
    for place in rng.integers(len(whole) - 16, size=60):
        saved.write_bytes(whole[:place] + rng.bytes(16) + whole[place + 16 :])
        try:
            loaded = sv.load(saved)
        except sv.InputError:
            refused += 1
        else:
            assert_frames(loaded.volatility(), small.volatility())
            xr.testing.assert_identical(loaded.posterior, small.posterior)
    assert refused


def test_a_file_can_name_only_listed_families(small, saved):
    contents = small._contents([])
    contents.description["priors"]["mu"]["prior"]["family"] = "Distribution"
    container.write(saved, contents)
    with pytest.raises(sv.InputError, match=r"is damaged.*Distribution"):
        sv.load(saved)


def test_bad_paths_are_refused(small, tmp_path):
    for call, path, message in [
        (sv.load, tmp_path / "absent.nc", "No such file"),
        (sv.load, tmp_path, "directory"),
        (sv.load, small, "file's name"),
        (small.save, tmp_path, "is a folder"),
        (small.save, tmp_path / "absent" / "fit.nc", "Cannot write"),
    ]:
        with pytest.raises(sv.InputError, match=message):
            call(path)
    assert not list(tmp_path.iterdir())


# The system kills a process whose file passes the size limit, so this dies in mid-write.
DYING = """
import resource, signal, sys
import sv_jax as sv
fit = sv.load(sys.argv[1])
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    fit.save(sys.argv[1])
except sv.InputError as error:
    print(error, flush=True)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
fit.save(sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
def test_a_failed_or_killed_save_leaves_the_earlier_file_whole(saved):
    before, root = saved.read_bytes(), Path(sv.__file__).parents[1]
    child = subprocess.run([sys.executable, "-c", DYING, saved], capture_output=True, cwd=root)
    assert b"Cannot write" in child.stdout, child.stderr
    assert child.returncode == -signal.SIGXFSZ
    assert [file.stat().st_size for file in saved.parent.glob(".*.partial")] == [20_000]
    assert saved.read_bytes() == before
