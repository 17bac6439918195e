"""The terms of `to_arviz(pointwise=True)` with drifting coefficients and trends."""

import numpy as np
from scipy import stats

from sv_jax.families.result import family_of
from sv_jax.families.tvp.pointwise import of_drifting
from tests.families.tvp.by_hand import observations


def test_a_regression_with_a_gap_and_a_zero(tvp_fit, macro):
    y, paths = family_of(tvp_fit).data.values, tvp_fit.paths
    const, lag, gdp = (paths["coefficients"].sel(coef=x).values for x in ("const", "lag1", "gdp"))
    law = stats.norm(const + lag * y[:-1] + gdp * macro["gdp"].values[1:], np.exp(paths["h"] / 2))
    half_tick, y = np.nanmin(abs(y[y != 0])) / 2, y[1:]
    with np.errstate(divide="ignore"):
        exact = np.where(y == 0, np.log(law.cdf(half_tick) - law.cdf(-half_tick)), law.logpdf(y))
    seen, found = ~np.isnan(exact[0, 0]), tvp_fit.to_arviz(pointwise=True)
    np.testing.assert_allclose(found["log_likelihood"]["y"], exact[..., seen], atol=1e-4)
    shocks = (found["posterior_predictive"]["y"] - law.mean()[..., seen]) / law.std()[..., seen]
    assert stats.kstest(shocks.values.ravel(), "norm").pvalue > 1e-5


def test_a_trend_with_t_errors(rng):
    y, nu, (trend, h) = rng.normal(size=9), np.array([3.0, 8.0]), rng.normal(size=(2, 2, 9))
    terms = of_drifting(observations(y), "svt", {"nu": nu}, {"trend": trend, "h": h}, rng)[0]
    scale = np.exp(h / 2) * np.sqrt(1 - 2 / nu[:, None])
    np.testing.assert_allclose(terms, stats.t.logpdf(y, nu[:, None], trend, scale))
