from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sv_jax.families.var.pointwise import of_var
from sv_jax.families.var.system import System
from tests import mixing
from tests.families.var import dense


def terms_of(one, model, data, count, rng):
    """With paths that differ at each date, and the dense Gaussian of each date given its past."""
    paths = {"h": rng.normal(size=(3, len(data.index)))}
    if data.factors is not None:
        paths["factor_h"], paths["factors"] = rng.normal(size=(2, data.factors, len(data.index)))
    system = System.of(dense.by_chain([one], count), model, data)
    found = of_var(system, {name: np.repeat([x], count, 0) for name, x in paths.items()}, rng)
    filled = data.frame.to_numpy().copy()
    filled[np.isnan(filled)] = one.get("gaps", [0])[:-1]
    laws = []
    for time in range(len(data.index)):
        past = replace(data, frame=data.frame.iloc[: time + 2] * 0)
        past.frame.iloc[:] = filled[: time + 2]
        vars(past)["scales"] = data.scales
        here = one | {"mu": paths["h"][:, time], "gaps": [0]}
        here["factor_mu"] = paths.get("factor_h", paths["h"])[:, time]
        laws.append(dense.gaussians(here, past, 1)[:2])
    return found, laws, paths


@pytest.mark.parametrize("factors", [None, 0, 2])
def test_terms_and_replicas_follow_the_dense_gaussian(factors):
    data = dense.data_of(factors, gaps=[(1, 0), (4, 0), 6], rows=12)
    rng = np.random.default_rng(0)
    (terms, replicas), laws, _ = terms_of(dense.parameters(data), "sv", data, 500, rng)
    y = np.delete(data.observed, 4, 0)
    del laws[4]
    expected = [dense.log_density(*law, row)[0] for law, row in zip(laws, y, strict=True)]
    np.testing.assert_allclose(terms[0], expected)
    np.testing.assert_array_equal(np.isnan(replicas[0]), np.isnan(y))
    white = [
        np.linalg.solve(np.linalg.cholesky(covariance[0]), (replicas[:, time] - mean).T).T
        for time, (mean, covariance) in enumerate(laws)
        if time != 2
    ]
    dense.assert_normal(np.concatenate(white), 0, np.eye(3))


@pytest.mark.parametrize("factors", [None, 1])
def test_skewed_terms_weigh_to_the_exact_density(factors):
    """Given exact draws of a gap or of the factor, the terms' harmonic mean is the density."""
    data = dense.data_of(factors, gaps=[(-1, 0)] * (factors is None), rows=12)
    one, count, rng = dense.parameters(data, "svst"), 1000, np.random.default_rng(0)
    one |= {name: 0 * one[name] for name in ("coefficients", "const")}
    grid, y = np.linspace(-12, 12, 601), np.array([0.3, -0.2, 0.4])
    data.frame.iloc[-1, factors is None :] = y[factors is None :]
    if factors:
        shocks, joint = y[:, None] - one["loadings"] * grid, stats.norm.pdf(grid)
    else:
        shocks, joint = (np.eye(3) - one["links"]) @ [grid, *np.tile(y[1:, None], 601)], 1
    for series, shock in enumerate(shocks):
        joint *= mixing.density({name: one[name][series] for name in dense.LAWS["svst"]}, shock)
    drawn, draws = rng.choice(grid, count, p=joint / joint.sum()), dense.by_chain([one], count)
    paths = {"h": np.zeros((count, 3, 10))}
    if factors:
        paths |= {"factor_h": paths["h"][:, :1], "factors": np.tile(drawn[:, None, None], 10)}
    else:
        draws["gaps"][0, :, 0] = drawn
    terms = of_var(System.of(draws, "svst", data), paths, rng)[0][:, -1]
    weights = np.exp(-terms) * np.trapezoid(joint, grid)
    assert abs(weights.mean() - 1) < 4.5 * stats.sem(weights) < 0.2


@pytest.mark.parametrize("model", ["svt", "svo"])
@pytest.mark.parametrize("factors", [None, 2])
def test_mixing_variances_are_summed_out_or_drawn_from_their_posterior(factors, model):
    data, rng = dense.data_of(factors, rows=12), np.random.default_rng(0)
    one = dense.parameters(data, model)
    (terms, _), laws, paths = terms_of(one, model, data, 1 if factors is None else 300, rng)
    errors = data.observed - np.concatenate([mean for mean, _ in laws])
    shocks = errors.T - (one["loadings"] @ paths["factors"] if factors else one["links"] @ errors.T)
    variances, exact, drawn = np.exp(paths["h"]) + data.floor[:, None], 0, []
    for series, (shock, variance) in enumerate(zip(shocks, variances, strict=True)):
        tau, weight = mixing.grid({name: one[name][series] for name in dense.LAWS[model]})
        joint = weight * stats.norm.pdf(shock[:, None], 0, np.sqrt(variance[:, None] * tau))
        exact += np.log(joint.sum(1))
        drawn.append([rng.choice(tau, 300, p=x / x.sum()) for x in joint] * variance[:, None])
    if factors is None:
        np.testing.assert_allclose(terms[0], exact, atol=1e-3)  # the error of the grid
        return
    for time, own in enumerate(np.moveaxis(drawn, 0, -1)):
        common = one["loadings"] * np.exp(paths["factor_h"][:, time]) @ one["loadings"].T
        logs = dense.log_density(
            np.zeros((1, 3)), common + own[..., None] * np.eye(3), errors[time]
        )
        error = np.sqrt((stats.sem(logs) ** 2 + stats.sem(terms[:, time]) ** 2) / 2)
        dense.assert_near(terms[:, time].mean(), logs.mean(), error)
