"""The fits draw from the posteriors that the programs define."""

import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer import NUTS

import sv_jax as sv
from tests.compare import assert_same_law
from tests.programs import sample

pytestmark = [
    pytest.mark.slow,
    pytest.mark.lengthy,
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore:.*are exactly zero"),
]

DATES = [0, 10, 20, 21, -1]  # of those modelled: the ends, and about the gap and the zeros
PATH = {"mu": dist.Normal(0, 1), "sigma": dist.HalfNormal(0.5)}


def damaged(y, model):
    """With zeros whose tick is wide, with a gap, and with an outlier if the law has tails."""
    y = y.to_numpy(copy=True)
    y[np.argsort(np.abs(y))[:8]] = y[20] = y[-1] = 0
    y[10] = np.nan
    y[30] += 6 * (model != "sv")
    return y


def assert_agree(program, fit, y, model, **options):
    ours = fit(y, model=model, draws=3000, keep_paths="all", progress=False, **options)
    nuts = NUTS(program, target_accept_prob=0.95)
    theirs = sample(nuts, y, model, draws=3000, seed=1, **options)
    for name, draws in {**ours.posterior, **ours.paths}.items():
        first, second = draws.to_numpy(), theirs[name]
        assert first.shape[2:] == second.shape[2:], name
        if name in ours.paths:
            first, second = first[..., DATES], second[..., DATES]
        for at in np.ndindex(first.shape[2:]):
            one, other = first[:, :, *at], second[:, :, *at]
            if np.ptp(other):
                assert_same_law(one, other, (name, at))
            else:
                np.testing.assert_allclose(one, other[0, 0], err_msg=name)


@pytest.mark.parametrize(
    ("model", "mean", "priors"),
    [
        ("sv", "constant", {"beta": sv.NormalGamma(0.5), "drift": sv.NormalGamma(0.5, 3, 0.1)}),
        ("svt", "ar1", {"beta": dist.Normal(0.3, 1), "drift": dist.HalfNormal(0.1)}),
        ("svo", "constant", {"beta": [0.5, 0.1], "drift": sv.NormalGamma(1, 3, 0.1, "column")}),
        ("sv", "ar1", {"beta": sv.NormalGamma(1, 2, 2, "column"), "drift": [0.2, 0, 0.01]}),
    ],
    ids=["shrunk", "t-plain", "outliers-fixed-start", "fixed-drift"],
)
def test_drifting_coefficients(model, mean, priors, rng):
    X = 5 * rng.normal(size=(40, 1))
    frame = sv.simulate_tvp(
        40, beta=[1, 0.2], drift=[0.2, 0.02], mean="constant", X=X, mu=0, phi=0.8, sigma=0.4
    )
    options = {"mean": mean, "X": X, "priors": sv.TVPPriors(**priors, **PATH)}
    assert_agree(sv.models.tvp, sv.fit_tvp, damaged(frame["y"], model), model, **options)


@pytest.mark.parametrize(
    ("model", "priors", "step_priors"),
    [
        ("sv", None, None),
        ("svt", sv.Priors(**PATH), sv.Priors(**PATH | {"mu": dist.Normal(-2, 1)})),
        ("svo", *[sv.Priors(mu=-1, phi=1, sigma=dist.HalfNormal(0.3), initial_variance=1)] * 2),
    ],
    ids=["default", "t-stationary", "outliers-walks"],
)
def test_a_trend(model, priors, step_priors):
    y = damaged(sv.simulate_ucsv(40, step_sd=0.4)["y"], model)
    assert_agree(sv.models.ucsv, sv.fit_ucsv, y, model, priors=priors, step_priors=step_priors)
