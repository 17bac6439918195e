"""Over many data sets, the default fit finds each coefficient's kind, and its bands cover."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

SETS = 80
TRUTH = {"beta": [0, 1, 1], "drift": [0, 0, 0.15], "mu": -0.5, "phi": 0.9, "sigma": 0.3}


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_the_bands_cover_and_the_kinds_are_found():
    covered, verdicts = [], []
    for seed in range(SETS):
        frame = sv.simulate_tvp(200, seed=seed, **TRUTH)
        run = {"chains": 2, "draws": 1000, "warmup": 300, "seed": seed, "progress": False}
        fit = sv.fit_tvp(frame["y"], frame["X"], **run)
        bands, truth = fit.coefficients([0.05, 0.95]), frame["coefficients"]
        covered.append(((bands["5%"] < truth) & (truth < bands["95%"])).mean())
        verdicts.append(fit.structure()["verdict"])
    covered, verdicts = pd.DataFrame(covered), pd.DataFrame(verdicts)
    found = (verdicts == ["zero", "constant", "drifting"]).mean()
    print(covered.agg(["mean", "sem"]), verdicts.apply(pd.Series.value_counts), sep="\n")
    # The prior piles up at a drift and a level of zero, so a band may cover those more often.
    assert np.all(covered.mean() > 0.9 - 4.5 * covered.sem())
    assert covered["x3"].mean() < 0.9 + 4.5 * covered["x3"].sem()
    assert np.all(found > 0.8)
