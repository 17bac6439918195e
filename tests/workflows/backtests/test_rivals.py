"""The benchmark's rivals see no future, and their columns describe one law."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

import sv_jax as sv

pytest.importorskip("arch")
from arch import arch_model

from benchmarks import rivals

WINDOW, EVERY, KNOWN = 500, 8, 511
Y = sv.log_returns(sv.datasets.exrates()["USD"], percent=True).iloc[-520:]


@pytest.mark.parametrize("name", ["gjr_garch", "har"])
def test_a_forecast_uses_the_day_before_and_nothing_later(name):
    def run(y):
        measure = [y**2] * (name == "har")
        return getattr(rivals, name)(y, *measure, WINDOW, EVERY).table["2.5%"]

    changed = Y.copy()
    changed.iloc[KNOWN:] = -5.0
    same = run(Y) == run(changed)
    assert same.tolist() == [row <= KNOWN for row in range(WINDOW, len(Y))]


def test_the_variance_is_carried_on_as_arch_does():
    fit = arch_model(Y, o=1, dist="skewt").fit(last_obs=WINDOW, disp="off")
    variance = fit.forecast(start=WINDOW - 1).variance.to_numpy()[:-1, 0]
    expected = rivals.scored(
        Y.iloc[WINDOW:], fit.params["mu"], variance, fit.params.to_numpy()[-2:]
    )
    found = rivals.gjr_garch(Y, WINDOW, 20).table
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-4)


def test_the_density_integrates_to_one_and_to_the_other_columns():
    grid = np.sinh(np.linspace(-7, 7, 20_001))
    table = rivals.scored(pd.Series(grid), 0.2, np.full(len(grid), 2.5), np.array([5.0, -0.3]))
    density = np.exp(table["log_density"].to_numpy())
    mass, moment = (cumulative_trapezoid(x * density, grid, initial=0) for x in (1, grid))
    assert (mass[-1], moment[-1]) == pytest.approx((1, 0.2), abs=1e-5)
    np.testing.assert_allclose(table["pit"], mass, atol=1e-5)
    for label, rate in rivals.RATES.items():
        quantile, below = table.loc[0, [label, f"below {label}"]]
        found = [np.interp(quantile, grid, x) / rate for x in (mass, moment)]
        assert found == pytest.approx([1, below], rel=1e-4)


def test_the_errors_of_har_are_recovered(rng):
    level, shape = rng.lognormal(size=20_000), np.array([6.0, -0.2])
    y = 0.1 + np.sqrt(1.7 * level) * rivals.ERRORS.ppf(rng.uniform(size=len(level)), shape)
    mean, multiple, found = rivals.fit_errors(y, level)
    errors = np.array([mean, multiple, *found]) - [0.1, 1.7, *shape]
    assert np.all(np.abs(errors) < 4 * np.array([0.007, 0.029, 0.24, 0.007]))  # their sds
