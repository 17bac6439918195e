"""`sv.fit_factor` against the paper, NUTS and the univariate sampler."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS

import sv_jax as sv
from benchmarks.cases import factor_cases
from sv_jax.families.factor.data import prepare_panel
from sv_jax.kernels.factor.alignment import match
from sv_jax.results.diagnostics import diagnostics
from tests.compare import assert_same_law

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")


@pytest.mark.interface
def test_the_papers_order_and_restrictions():
    Y = factor_cases()["6 currencies"]["Y"]
    assert sv.factor.preorder(Y, 2) == ["CAD", "CHF", "AUD", "CZK", "DKK", "GBP"]
    mask = sv.factor.find_restrictions(Y, 2).stack()
    assert list(mask.index[mask]) == [("CAD", 2)]


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_agrees_with_nuts_on_the_program():
    Y = sv.factor.simulate(40, [[0.8], [-0.5], [0.4]], mu=-0.5, phi=0.8, sigma=0.4, nu=8)[
        "y"
    ].to_numpy(copy=True)
    Y[5:9, 1], Y[20, 0] = np.nan, 0
    priors = sv.FactorPriors(
        loadings=sv.NormalGamma(1, 4, 2), mu=dist.Normal(-0.5, 0.5), sigma=dist.HalfNormal(0.4)
    )
    options = {"model": "svt", "mean": "constant", "priors": priors}
    ours = sv.fit_factor(Y, 1, **options).posterior
    mcmc = MCMC(
        NUTS(sv.models.factor, target_accept_prob=0.9),
        num_warmup=500,
        num_samples=4000,
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0), Y, 1, **options)
    theirs = jax.device_get(mcmc.get_samples(group_by_chain=True))
    theirs |= {"h_last": theirs["h"][..., -1], "factor_h_last": theirs["factor_h"][..., -1]}
    for name, draws in ours.items():
        first, second = draws.values, theirs[name]
        if name == "loadings":  # up to the factor's sign
            first, second = (x[..., 0] * x[..., :1, 0] for x in (first, second))
        for i in range(first.shape[-1]):
            assert_same_law(first[..., i], second[..., i], (name, i))


@pytest.mark.slow
def test_with_no_factors_each_series_is_a_univariate_fit(plain_fit, returns, panel):
    priors = sv.FactorPriors(mu=plain_fit.priors.mu, phi=plain_fit.priors.phi)
    fit = sv.fit_factor(panel[["CAD", "USD"]], 0, priors=priors)
    for name, draws in plain_fit.posterior.items():
        assert_same_law(fit.posterior[name].sel(series="USD").values, draws.values, name)
    assert not fit.covariance().sel(series="CAD", other="USD").any()
    assert np.isfinite(fit.forecast(1).log_density([0.1, 0.2])).all()
    assert "latent factors: 0" in repr(fit)


@pytest.mark.slow
def test_observed_factors_with_constant_variance_give_least_squares(panel):
    priors = sv.FactorPriors(loadings=dist.Normal(0, 100))
    fit = sv.fit_factor(
        panel[["CAD", "JPY"]],
        panel[["USD"]],
        constant_series=True,
        priors=priors,
        draws=1000,
        chains=2,
    )
    slopes = np.linalg.lstsq(panel[["USD"]], panel[["CAD", "JPY"]])[0][0]
    draws = fit.posterior["loadings"].sel(factor="USD").values.reshape(-1, 2)
    assert np.all(np.abs(draws.mean(0) - slopes) < 4.5 * draws.std(0) / np.sqrt(1000))
    np.testing.assert_allclose(fit.log_variance()["mean"].std(), 0, atol=1e-9)
    np.testing.assert_allclose(fit.factors()["mean"]["USD"], panel["USD"])
    assert fit.posterior["factor_mu"].std() > 0


@pytest.mark.slow
def test_a_series_that_one_factor_explains_almost_fully_still_mixes():
    loadings = [[1, 0], [0.8, 0.6], [0.6, -0.5], [0.7, 0.5], [0.5, -0.6], [0.9, 0]]
    Y = sv.factor.simulate(1000, loadings, mu=[-14, -2, -2, -2, -2, -3], phi=0.95, sigma=0.2)["y"]
    fit = sv.fit_factor(Y, 2, mean="constant", chains=2, draws=1500, warmup=500)
    assert fit.communality()["mean"][0].mean() > 0.99
    assert fit._diagnostics["ess_bulk"].min() > 200
    assert fit._diagnostics["r_hat"].max() < 1.02
    assert diagnostics({"beta": fit.posterior["beta"].values[..., 0]})["ess_bulk"].item() > 200


@pytest.mark.slow
def test_chains_from_switched_starts_report_the_same_loadings():
    """The zeros among the loadings fix the rotation, which leaves only signs and order."""
    loadings = [[2, 0], [1.6, 0], [1.2, 0.3], [0, 1], [0, 0.7]]
    Y = sv.factor.simulate(120, loadings, mu=-3, phi=0.8, sigma=0.2)["y"]
    options = {"mean": "constant", "draws": 500, "warmup": 300, "chains": 2}
    one = sv.fit_factor(Y, 2, **options)
    start = -one.posterior["loadings"].mean(("chain", "draw")).values[:, ::-1]
    other = sv.fit_factor(Y, 2, **options, seed=1, init={"loadings": start})
    first, second = (fit.posterior["loadings"].median("draw").values for fit in (one, other))
    assert np.abs(first - second).max() < 0.25 * np.abs(first).max()
    factors = [fit.factors()["mean"] for fit in (one, other)]
    assert factors[0].corrwith(factors[1]).min() > 0.95


def test_only_factors_of_one_kind_change_places(rng):
    reference = rng.normal(size=(8, 3))
    switched = reference[:, [2, 0, 1]] * [1, -3, 1]
    order, signs = jax.jit(match)(switched, reference, np.zeros(3, int))
    assert (order.tolist(), signs.tolist()) == ([1, 2, 0], [-1, 1, 1])
    assert jax.jit(match)(switched, reference, np.arange(3))[0].tolist() == [0, 1, 2]


@pytest.mark.interface
def test_restrictions_hold_and_other_options_compile_nothing(factor_fit, panel, compilations):
    mask = pd.DataFrame(False, panel.columns[::-1], [1, 2])
    mask.loc["JPY", 1] = True
    for restrict, zeros in (("upper", [[0, 1]]), (mask, [[3, 0]])):
        priors = sv.FactorPriors(loadings=sv.NormalGamma(1, by="column"))
        fit = sv.fit_factor(
            panel,
            2,
            restrict=restrict,
            interweaving="shallow",
            priors=priors,
            draws=20,
            warmup=20,
            init=factor_fit,
        )
        assert (
            np.argwhere((fit.posterior["loadings"] == 0).all(("chain", "draw")).values).tolist()
            == zeros
        )
    assert not compilations


@pytest.mark.interface
def test_a_short_run_warns_of_a_covariance(panel):
    with pytest.warns(sv.ConvergenceWarning, match=r"covariance\["):
        sv.fit_factor(panel, 2, restrict="auto", draws=20, warmup=5)


@pytest.mark.interface
def test_too_many_factors_warn(panel):
    with pytest.warns(sv.InputWarning, match="Ledermann bound of 2"):
        prepare_panel(panel, 3, "none", False, False)


@pytest.mark.interface
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda Y: {"restrict": np.zeros((2, 5), bool)}, r"shape \(2, 5\).*\(5, 1\)"),
        (lambda Y: {"restrict": np.ones((5, 1), bool)}, "every loading"),
        (lambda Y: {"restrict": "lower"}, "'none', 'upper', 'auto'"),
        (lambda Y: {"Y": Y.set_axis(list("abcda"), axis=1)}, "more than one column named 'a'"),
        (lambda Y: {"Y": Y.assign(JPY=1.5)}, "'JPY'.*constant"),
        (
            lambda Y: {"factors": Y[["USD"]].shift(1000, freq="D")},
            "factors has no row for 2008-07-02",
        ),
        (lambda Y: {"factors": Y[["USD"]].assign(twice=2 * Y["USD"])}, "collinear"),
        (lambda Y: {"factors": -1}, "factors must be"),
        (lambda Y: {"constant_series": ["EUR"]}, "'EUR'"),
        (lambda Y: {"model": "svl"}, "'sv', 'svt'"),
        (lambda Y: {"mean": "ar1"}, "'zero', 'constant'"),
        (lambda Y: {"interweaving": 4}, "'none', 'shallow', 'deep'"),
        (lambda Y: {"priors": sv.Priors()}, "FactorPriors"),
        (lambda Y: {"priors": sv.FactorPriors(nu=5)}, "svt"),
        (lambda Y: {"priors": sv.FactorPriors(loadings=dist.Laplace())}, "NormalGamma"),
        (lambda Y: {"priors": sv.FactorPriors(loadings=dist.Normal(0, np.ones((2, 2))))}, "shape"),
        (
            lambda Y: {"priors": sv.FactorPriors(loadings=sv.NormalGamma(by="col"))},
            "'row', 'column'",
        ),
        (lambda Y: {"init": {"loadings": np.ones((2, 2))}}, "5 by 1 numbers"),
    ],
)
def test_bad_input_is_refused_before_the_sampler_is_built(panel, change, cause, monkeypatch):
    monkeypatch.setattr("sv_jax.families.running.run_jobs", None)
    with pytest.raises(sv.InputError, match=cause):
        sv.fit_factor(**{"Y": panel} | change(panel))


def test_simulation_has_the_models_covariance():
    loadings, n = pd.DataFrame([[1, 0], [0.5, -0.7], [0, 0.3]], list("abc")), 20_000
    drawn = sv.factor.simulate(
        n, loadings, mu=[-1, -2, 0], phi=0.7, sigma=0.5, factor_sigma=[0.2, 0.6], beta=[0, 1, 2]
    )
    errors = (drawn["y"] - [0, 1, 2] - drawn["f"].to_numpy() @ loadings.T.to_numpy()) * np.exp(
        -drawn["h"] / 2
    )
    shocks = np.hstack([errors, drawn["f"] * np.exp(-drawn["factor_h"] / 2)])
    np.testing.assert_allclose(shocks.T @ shocks / n, np.eye(5), atol=4.5 * np.sqrt(2 / n))
    np.testing.assert_allclose(drawn["h"].mean(), [-1, -2, 0], atol=4.5 * 0.5 / 0.3 / np.sqrt(n))
    np.testing.assert_allclose(
        drawn["factor_h"].std(), np.array([0.2, 0.6]) / np.sqrt(0.51), rtol=0.04
    )
