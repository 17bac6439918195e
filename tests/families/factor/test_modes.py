from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.families.factor import heights
from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.factor.modes import raced
from sv_jax.families.result import convergence_problem, family_of, run_of
from sv_jax.families.running import Fits
from sv_jax.laws import MODELS
from sv_jax.laws.law import NORMAL


def test_with_constant_variances_the_height_is_the_normal_density(rng):
    loadings, y = rng.normal(size=(4, 2)), rng.normal(size=(4, 30))
    y[0, 7:] = np.nan
    h, still = np.repeat(rng.normal(size=(6, 1)), 30, 1), np.full((6, 1), 1e-6)
    found = heights.laplace(y, np.zeros(4), NORMAL, loadings, h, 0 * still, still)[0]
    matrix = loadings * np.exp(h[4:, 0]) @ loadings.T + np.diag(np.exp(h[:4, 0]))
    wanted = stats.multivariate_normal(cov=matrix).logpdf(y[:, :7].T).sum()
    wanted += stats.multivariate_normal(cov=matrix[1:, 1:]).logpdf(y[1:, 7:].T).sum()
    assert found == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("nu", [None, 5.0])
def test_the_height_integrates_a_path_out(nu, returns):
    """Against a filter on a grid, to a small part of the difference that counts as clear."""
    y, phi, sigma = returns.dropna().to_numpy()[:120], 0.9, 0.4
    law = NORMAL if nu is None else MODELS["svt"].law(np.array(nu))
    errors = stats.norm if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    h = np.repeat([[np.log(y.var())], [0]], len(y), 1)
    both = np.full((2, 1), phi), np.full((2, 1), sigma)
    found = heights.laplace(y[None], np.zeros(1), law, np.zeros((1, 1)), h, *both)[0]

    def exact(mu):
        x = np.linspace(-5, 5, 201)
        steps, total = stats.norm.pdf(x[:, None], phi * x, sigma) * (x[1] - x[0]), 0
        chances = stats.norm.pdf(x, 0, sigma / np.sqrt(1 - phi**2)) * (x[1] - x[0])
        for densities in errors.pdf(y[:, None] / (sd := np.exp((mu + x) / 2))) / sd:
            total += np.log(mass := chances @ densities)
            chances = steps @ (chances * densities / mass)
        return total

    assert found == pytest.approx(max(map(exact, h[0, 0] + np.linspace(-1.5, 0.5, 9))), abs=2)


@pytest.fixture(scope="module")
def parted():
    """Three groups of series and two factors. The second chain starts on the weakest group."""
    rng, groups = np.random.default_rng(0), np.repeat(np.eye(3), [4, 4, 3], 0)
    Y = rng.normal(size=(120, 3)) @ (groups * [4, 4, 3]).T + rng.normal(size=(120, 11))
    family = FactorFamily.prepare(pd.DataFrame(Y), "sv", 2)
    settings = family.settings(150, 300, 2, 1, 0, 0)
    good, poor = (
        family.job(settings, {"loadings": 3 * groups[:, chosen]}, family.padded_length)
        for chosen in ([0, 1], [0, 2])
    )
    return family, good._replace(starts=[good.starts[0], poor.starts[1]])


@pytest.mark.slow
def test_the_warning_names_the_chains_and_the_higher_mode(parted):
    family, job = parted
    (fit,) = Fits([family], [job._replace(starts=job.starts[::-1])]).run(1)
    table = fit.modes()
    assert list(table["mode"]) == [2, 1]
    assert table["log_density"][0] < -50
    assert "highest in chain 1, with chain 0 lower by" in convergence_problem(fit)

    init = {"loadings": fit.posterior["loadings"][1, -1]}
    again = sv.fit_factor(family.data.frame, 2, init=init, chains=2, warmup=300, ess=100)
    assert list(again.modes()["mode"]) == [1, 1]


@pytest.mark.slow
def test_a_race_brings_all_chains_to_the_higher_mode(parted):
    family, job = parted
    (fit,) = Fits([family], [raced(job, family.data, "sv", family.priors, False)]).run(1)
    assert list(fit.modes()["mode"]) == [1, 1]
    assert (fit.correlation().mean("draw")[:, 4, 5] > 0.8).all()
    alone = job._replace(settings=replace(job.settings, chains=1))
    assert raced(alone, family.data, "sv", family.priors, False) is alone


def test_chains_that_agree_share_a_mode(factor_fit):
    """One chain's draws, dealt out in turn."""
    run = run_of(factor_fit)
    draws = {name: np.stack([x[0, ::2], x[0, 1::2]]) for name, x in run.draws.items()}
    sums = {name: x[[0, 0]] / 2 for name, x in run.sums.items()}
    settings = replace(run.settings, draws=run.settings.draws // 2)
    dealt = replace(run, draws=draws, sums=sums, settings=settings)
    table = family_of(factor_fit).result(dealt).modes()
    assert list(table["mode"]) == [1, 1]
    assert table["log_density"].min() > -10
