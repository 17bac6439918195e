"""Our diagnostics are ArviZ's."""

import numpy as np
import pytest
from scipy.signal import lfilter

from sv_jax.results import diagnostics as module
from sv_jax.results.diagnostics import diagnostics
from sv_jax.results.export import arviz

pytestmark = pytest.mark.interface


def kinds(rng, chains, draws):
    def ar(phi):
        return lfilter([1], [1, -phi], rng.normal(size=(chains, draws)))

    return {
        "independent": ar(0),
        "sticky": ar(0.97),
        "antithetic": ar(-0.8),
        "heavy": ar(0.5) / ar(0),
        "repeats": np.repeat(ar(0.3), 3, axis=1)[:, :draws],
        "few values": np.round(ar(0.6)),
        "apart": ar(0.2) + np.arange(chains)[:, None],
        "unlike in spread": ar(0.2) * np.arange(1, chains + 1)[:, None],
        "drifting": ar(0) + np.linspace(0, 5, draws),
    }


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (3, 151), (2, 9), (1, 403)])
def test_ess_and_r_hat(chains, draws, rng):
    az, quantities = arviz(), kinds(rng, chains, draws)
    table = diagnostics(quantities)
    for name, x in quantities.items():
        compared = x if chains > 1 else x[0, 1:].reshape(2, -1)
        theirs = az.ess(x, method="bulk"), az.ess(x, method="tail", prob=(0.05, 0.95))
        expected = [float(value) for value in (*theirs, az.rhat(compared))]
        assert table.loc[name].tolist() == pytest.approx(expected, rel=1e-8), name


def test_what_is_undefined_is_nan_and_spoils_no_other_row(rng):
    good = rng.normal(size=(2, 50))
    table = diagnostics({"flat": 0 * good, "good": good, "lost": np.where(good > 1, np.inf, good)})
    assert table.isna().all(axis=1).tolist() == [True, False, True]
    assert table.loc[["good"]].equals(diagnostics({"good": good}))


def test_a_device_finds_the_same_in_blocks(rng, monkeypatch):
    fits = [kinds(rng, 3, 151) | {"flat": np.ones((3, 151))} for _ in range(2)]
    expected = module.check(fits)
    monkeypatch.setattr(module, "ON_DEVICE", 20 * 3 * 151)
    monkeypatch.setattr(module, "bulk_tail_and_r_hat", None)  # so NumPy cannot be asked
    for ours, theirs in zip(module.check(fits, on_device=True), expected, strict=True):
        assert list(ours) == list(theirs)
        np.testing.assert_allclose([*ours.values()], [*theirs.values()], rtol=1e-8)
