"""What is read from a fit of drifting coefficients, or of a trend."""

from dataclasses import replace

import numpy as np
import numpyro.distributions as dist
import pytest

import sv_jax as sv
from sv_jax.families.result import convergence_problem
from tests.families.tvp.made_up import DATES, TIMES, made_up_tvp, made_up_ucsv

DRAWS = ("chain", "draw")
CLASSES = ["zero", "constant", "drifting"]
TABLES = {
    "coefficient": (made_up_tvp, lambda fit: fit.coefficients().xs("b", axis=1, level=1)),
    "trend": (made_up_ucsv, sv.UCSVFit.trend),
    "noise": (made_up_ucsv, sv.UCSVFit.volatility),
    "steps": (made_up_ucsv, sv.UCSVFit.step_volatility),
}
PATHS = {
    "coefficient": lambda paths: paths["coefficients"].sel(coef="b"),
    "trend": lambda paths: paths["trend"],
    "noise": lambda paths: np.exp(paths["h"] / 2),
    "steps": lambda paths: np.exp(paths["step_h"] / 2),
}


def test_what_the_posterior_holds():
    fit = made_up_tvp()
    assert [*fit.posterior] == ["mu", "phi", "sigma", "h_last", "beta", "drift", "beta_last"]
    assert fit.posterior["drift"].dims == (*DRAWS, "coef")
    assert fit.paths["coefficients"].dims == (*DRAWS, "coef", "time")
    assert (fit.summary().dtypes == "float64").all()
    trend = made_up_ucsv(step_priors=sv.Priors(phi=0.5))
    assert [*trend.summary().index] == [*trend.posterior]
    assert {"trend_last", "h_last", "step_h_last", "step_sigma"} < {*trend.posterior}
    assert (type(trend.priors), trend.priors.phi, trend.step_priors.phi) == (sv.Priors, 1, 0.5)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_describes_its_paths_also_when_none_was_kept(name):
    make, table = TABLES[name]
    whole = table(fit := make())
    paths = PATHS[name](fit.paths)
    assert whole.index.equals(DATES)
    np.testing.assert_allclose(whole["mean"], paths.mean(DRAWS))
    np.testing.assert_allclose(whole["sd"], paths.std(DRAWS))
    np.testing.assert_allclose(whole["95%"], paths.quantile(0.95, DRAWS), rtol=0.01)
    # The 5% quantile of 1,200 normal draws has an error of 0.06 sd, and a lognormal's of 0.08.
    for kept in (0, 3):
        assert (
            table(make(kept=kept)).sub(whole).div(whole["sd"], axis=0).abs().max(axis=None) < 0.35
        )


def standard_errors(fit):
    """Of weighted least squares, with one step of drift added to the noise."""
    X, drift = fit._data.regressors, (fit.posterior["drift"] ** 2).mean(DRAWS).values
    variance = fit.volatility()["mean"].to_numpy() ** 2 + X**2 @ drift
    return np.sqrt(np.diag(np.linalg.inv(X.T @ np.diag(1 / variance) @ X)))


def test_each_class_begins_at_two_standard_errors():
    drift = 0
    for _ in range(30):  # the errors grow a little with the drift
        errors = standard_errors(made_up_tvp("abcd", draws=50, drift=drift))
        drift = np.array([1.97, 0, 2.03, 2.03]) * np.sqrt(6 / TIMES) * errors
    level = np.array([1.97, -2.03, 0, 9]) * errors
    table = made_up_tvp("abcd", draws=50, drift=drift, beta=level, beta_last=level).structure()
    assert table["verdict"].tolist() == [*CLASSES, "drifting"]
    np.testing.assert_array_equal(table[CLASSES], np.eye(3)[[0, 1, 2, 2]])


def test_a_prior_that_does_not_shrink_must_show_more():
    share = np.linspace(0, 1, 600)[:, None]
    level = np.where(share < 0.2, [-9, 9, 9], 9)
    values = {"drift": (share < [0, 0, 0.8]) * 3.0, "beta": level, "beta_last": level}
    found = made_up_tvp(**values).structure()
    assert found["verdict"].tolist() == ["constant", "constant", "drifting"]
    fit = made_up_tvp(priors=sv.TVPPriors(beta=dist.Normal(), drift=dist.HalfNormal()), **values)
    assert fit.structure()["verdict"].tolist() == ["unclear", "constant", "unclear"]
    assert "no shrinkage" in repr(fit)


def test_the_verdicts_are_free_of_units(tvp_fit):
    units, run = np.array([1, 1, 1e-6]), tvp_fit._run
    data = replace(tvp_fit._data, regressors=tvp_fit._data.regressors * 1e6)
    draws = run.draws | {name: run.draws[name] * units for name in ("beta", "drift", "beta_last")}
    rescaled = tvp_fit._family.on(data).result(replace(run, draws=draws))
    np.testing.assert_allclose(rescaled.structure()[CLASSES], tvp_fit.structure()[CLASSES])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_simulated_coefficients_are_told_apart():
    """Nine in ten verdicts are right. At that rate, half of 20 is 6 standard errors away."""
    truth = {"beta": [0, 1, 0.5], "drift": [0, 0, 0.1], "mu": -1, "phi": 0.9, "sigma": 0.3}
    right = np.zeros(3)
    for seed in range(20):
        data = sv.simulate_tvp(120, **truth, seed=seed)
        fit = sv.fit_tvp(data["y"], data["X"], draws=300, warmup=200, chains=1, seed=seed)
        right += fit.structure()["verdict"].to_numpy() == CLASSES
    assert right.min() > 10


@pytest.mark.interface
def test_a_split_posterior_is_unclear():
    fit = made_up_tvp("a", drift=np.array([0, 1.0])[:, None, None], beta=5, kept=0)
    row, last = fit.structure().loc["a"], fit.posterior["beta_last"]
    assert row[["verdict", *CLASSES, "fixed"]].tolist() == ["unclear", 0, 0.5, 0.5, ""]
    path = fit.coefficients()["mean"]["a"]
    wanted = [last.mean(), *last.quantile([0.05, 0.95]), path.min(), path.max()]
    np.testing.assert_allclose(row[["last", "5%", "95%", "lowest", "highest"]].tolist(), wanted)
    assert "unclear" in repr(fit)
    assert "assumed" not in repr(fit)


def test_what_the_priors_fix_is_told_and_not_judged():
    priors = sv.TVPPriors(beta=1.0, drift=[0, 0.1, 0.1], phi=0.9)
    last = np.random.default_rng(2).normal(size=(2, 600, 3)) * [0, 1, 1] + 1
    fit = made_up_tvp(priors=priors, beta_last=last)
    assert fit.structure()["fixed"].tolist() == ["beta, drift"] * 3
    assert "assumed" in repr(fit)
    assert convergence_problem(fit) is None
    stuck = made_up_tvp(priors=priors, beta_last=last * [1, 1, 0])
    assert "beta_last[c] never moved" in convergence_problem(stuck)
    free = replace(priors, drift=dist.HalfNormal(0.1))
    assert "drift[a] never moved" in convergence_problem(made_up_tvp(priors=free, drift=0.1))
    assert convergence_problem(made_up_ucsv()) is None


@pytest.mark.interface
def test_the_figure_of_coefficients_shows_each_ones_band():
    fit = made_up_tvp(["a", "$x^$", "mean"])
    figure = fit.plot_coefficients(["mean", "$x^$"], level=0.5)
    figure.canvas.draw()
    table = fit.coefficients([0.25, 0.5])
    for ax, name in zip(figure.axes, ["mean", "$x^$"], strict=True):
        np.testing.assert_allclose(ax.lines[0].get_ydata(), table["50%"][name])
        assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == table["25%"][name].min()
    assert len(fit.plot().axes) == 3 + 1 + 2 * 3
    with pytest.raises(sv.InputError, match="Choose from 'a'"):
        fit.plot_coefficients("z")


@pytest.mark.interface
def test_the_figure_of_a_trend_shows_both_trends_and_both_volatilities():
    fit = made_up_ucsv(draws=100, step_priors=sv.Priors(phi=0.5, mu=0.0))
    trend, noise, steps, _, density = fit.plot().axes
    tables = [fit.trend(), fit.trend(filtered=True), fit.volatility(), fit.step_volatility()]
    for line, table in zip([*trend.lines[:2], *noise.lines, *steps.lines], tables, strict=True):
        np.testing.assert_allclose(line.get_ydata(), table["50%"])
    grid, prior = density.lines[1].get_data()
    np.testing.assert_allclose(prior, np.sqrt(2 / np.pi) * np.exp(-(grid**2) / 2), rtol=1e-6)
    assert density.get_xlabel() == "step_sigma"
