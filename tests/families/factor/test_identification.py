"""Signs and order by other conventions: everything moves together, and the model does not."""

from dataclasses import replace

import numpy as np
import pytest

import sv_jax as sv
from sv_jax.families.factor.identification import ORDERS
from tests.remade import remade

DRAWS = ("chain", "draw")


def assert_consistent(fit, earlier):
    """The model is the same, and the running means are those of the paths."""
    date, kept = earlier.paths["time"].values[40], {"draw": earlier.paths["draw"]}
    np.testing.assert_allclose(fit.covariance(date).sel(kept), earlier.covariance(date), atol=1e-12)
    np.testing.assert_allclose(fit.covariance().sel(kept), earlier.covariance(), atol=1e-12)
    common = [(x.posterior["loadings"] * x.paths["factors"]).sum("factor") for x in (fit, earlier)]
    np.testing.assert_allclose(common[0].sel(kept), common[1], atol=1e-12)
    for table, name in ((fit.factors(), "factors"), (fit.factor_log_variance(), "factor_h")):
        np.testing.assert_allclose(table["mean"].T, fit.paths[name].mean(DRAWS), atol=1e-5)
        np.testing.assert_allclose(table["sd"].T, fit.paths[name].std(DRAWS), atol=1e-4)


def with_loadings(fit, loadings, **run):
    return remade(fit, replace(fit._run, draws=fit._run.draws | {"loadings": loadings}, **run))


def test_signs(factor_fit, rng):
    loadings = rng.normal(size=(2, 500, 5, 2))
    loadings[..., 3, 0] = -4
    loadings[..., 2, 1] = rng.choice([-3, 3], (2, 500))
    fit = with_loadings(factor_fit, loadings.copy())
    for method, leaders in (("maximin", [3, 2]), ("diagonal", [0, 1])):
        found = fit.identify_signs(method)
        assert np.all(found.posterior["loadings"].values[..., leaders, [0, 1]] > 0)
        assert_consistent(found, fit)
    np.testing.assert_array_equal(fit.posterior["loadings"], loadings)
    pathless = {name: x[:, :0] for name, x in fit._run.paths.items()}
    fit = with_loadings(fit, loadings, paths=pathless, path_draws=np.empty(0, int))
    with pytest.raises(sv.InputError, match="keep_paths above 0"):
        fit.identify_signs()


# What factorstochvol 1.1.2's `orderident` gives for the loadings below.
R_ORDERS = {
    "summean": "1432",
    "summeaninv": "2341",
    "summeanabs": "1243",
    "summed": "1423",
    "summedinv": "3241",
    "summedabs": "1243",
    "maxmed": "1423",
    "maxmedinv": "3241",
    "maxmedrel": "1324",
    "maxmedabsrel": "3214",
}


def test_orders_are_those_of_r():
    loadings = np.sin(np.arange(1, 141) ** 2).reshape(7, 5, 4) ** 3 + np.cos(
        np.arange(1, 21) ** 2
    ).reshape(5, 4)
    found = {name: "".join(map(str, np.argsort(-x(loadings)) + 1)) for name, x in ORDERS.items()}
    assert found == R_ORDERS


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_both_last_through_a_file_and_a_longer_run(factor_fit, tmp_path):
    fit = factor_fit.identify_order("summeanabs")
    method = "summeaninv" if fit.posterior.equals(factor_fit.posterior) else "summeanabs"
    fit = factor_fit.identify_order(method).identify_signs("diagonal")
    np.testing.assert_array_equal(
        fit.posterior["factor_phi"], factor_fit.posterior["factor_phi"][..., ::-1]
    )
    assert_consistent(fit, factor_fit)
    fit.save(tmp_path / "fit.nc")
    longer = sv.resume(sv.load(tmp_path / "fit.nc"), 30)
    assert longer.posterior.isel(draw=slice(500)).equals(fit.posterior)
    assert_consistent(longer, factor_fit)
    direct = sv.resume(factor_fit, 30).identify_order(method).identify_signs("diagonal")
    assert longer.posterior.equals(direct.posterior)


def test_refusals(factor_fit):
    data, upper = factor_fit._data, np.triu(np.ones((5, 2), bool), 1)
    restricted = remade(factor_fit, data=replace(data, restricted=upper))
    with pytest.raises(sv.InputError, match="differ in their restrictions"):
        restricted.identify_order("summean").identify_order("summeaninv")
    with pytest.raises(sv.InputError, match="free loading on the diagonal"):
        remade(factor_fit, data=replace(data, restricted=~upper)).identify_signs("diagonal")
    observed = remade(factor_fit, data=replace(data, observed_factors=np.ones((120, 2))))
    with pytest.raises(sv.InputError, match="Observed factors"):
        observed.identify_signs()
    with pytest.raises(sv.InputError, match="summed"):
        factor_fit.identify_order("maximin")


def test_the_ledermann_bound_leaves_no_more_parameters_than_covariances():
    for m in (*range(1, 40), 460):
        expected = max(r for r in range(m) if (m - r) ** 2 >= m + r)
        assert sv.factor.ledermann(m) == expected
    with pytest.raises(sv.InputError, match="series"):
        sv.factor.ledermann(0)
