"""Responses and decompositions, against statsmodels and against dense matrices."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import VARProcess

import sv_jax as sv
from sv_jax.data import machine
from sv_jax.families.result import family_of, run_of
from sv_jax.families.var import chunks
from tests import handmade

ERRORS = pytest.mark.parametrize("factors", [None, 0, 2])
SIGNS = {"demand": {"gdp": 1, "inflation": 1}, "policy": {"inflation": -1, "rate": 1}}
DEMAND = {"demand": SIGNS["demand"]}
# The dense covariances leave out the variances' floor of 1e-8.
assert_close = partial(np.testing.assert_allclose, rtol=1e-5, atol=1e-6)


def process(fit, chain, draw, time=-1):
    coefficients = fit.posterior["coefficients"].values[chain, draw]
    return VARProcess(coefficients, None, handmade.covariance(fit, chain, draw, time))


def each_draw(array):
    for chain in (0, 1):
        for draw in array["draw"].values:
            yield chain, draw, array.sel(chain=chain, draw=draw).values


@ERRORS
@pytest.mark.parametrize(("at", "time", "draws"), [(None, -1, range(6)), ("2002Q1", 6, [1, 3, 5])])
def test_responses_and_shares_match_statsmodels(factors, at, time, draws):
    fit = handmade.var_fit(factors, "svo")
    responses, shares = fit.impulse_responses(7, at), fit.variance_decomposition(8, at)
    assert responses.dims == shares.dims == ("chain", "draw", "step", "series", "shock")
    assert list(responses["draw"]) == list(draws)
    assert (list(responses["step"]), list(shares["step"])) == ([*range(8)], [*range(1, 9)])
    assert list(responses["shock"]) == handmade.NAMES
    for chain, draw, found in each_draw(responses):
        peer = process(fit, chain, draw, time)
        assert_close(found, peer.orth_ma_rep(7))
        variances = np.diagonal(peer.mse(8), 0, 1, 2)[..., None]
        expected = np.cumsum(peer.orth_ma_rep(7) ** 2, 0) / variances
        assert_close(shares.sel(chain=chain, draw=draw), expected)


@ERRORS
def test_the_history_solves_the_stacked_system(factors):
    fit = handmade.var_fit(factors)
    data, parts = family_of(fit).data, fit.historical_decomposition()
    assert parts.dims == ("chain", "draw", "time", "series", "shock")
    assert list(parts["shock"]) == [*handmade.NAMES, "baseline"]
    assert parts.indexes["time"].equals(data.index)
    assert parts.sizes["draw"] == (6 if factors is None else 3)
    for chain, draw in ((0, 5), (1, 1)):
        one, y = fit.posterior.sel(chain=chain, draw=draw), data.frame.to_numpy().copy()
        y[np.isnan(y)] = fit.missing().values[chain, draw]
        lagged = [np.kron(np.eye(30, k=-i), b) for i, b in enumerate(one["coefficients"].values, 1)]
        whole = (np.eye(90) - sum(lagged))[6:]
        known = (one["const"].values + data.regressors.to_numpy() @ one["beta"].values.T)[
            2:
        ].ravel()
        errors = (whole @ y.ravel() - known).reshape(28, 3)
        roots = [np.linalg.cholesky(handmade.covariance(fit, chain, draw, t)) for t in range(28)]
        pushes = [root * np.linalg.solve(root, e) for root, e in zip(roots, errors, strict=True)]
        right = np.column_stack([np.vstack(pushes), known - whole[:, :6] @ y[:2].ravel()])
        found = parts.sel(chain=chain, draw=draw).values
        assert_close(found.reshape(84, 4), np.linalg.solve(whole[:, 6:], right))
        np.testing.assert_allclose(found.sum(-1), y[2:], atol=1e-10)


@pytest.mark.parametrize("factors", [None, 1])
def test_rotated_shocks_meet_their_signs_and_keep_the_covariance(factors):
    fit = handmade.var_fit(factors)
    responses = fit.impulse_responses(4, signs=SIGNS)
    shares = fit.variance_decomposition(5, signs=SIGNS)
    assert list(responses["shock"]) == ["demand", "policy", "unrestricted 1"]
    for shock, signs in SIGNS.items():
        for name, sign in signs.items():
            assert (sign * responses.sel(step=0, series=name, shock=shock) > 0).all()
    for chain, draw, found in each_draw(responses):
        peer = process(fit, chain, draw)
        assert_close(found[0] @ found[0].T, peer.sigma_u)
        assert_close(found, peer.ma_rep(4) @ found[0])
        variances = np.diagonal(peer.mse(5), 0, 1, 2)[..., None]
        assert_close(shares.sel(chain=chain, draw=draw), np.cumsum(found**2, 0) / variances)


def test_rotations_are_uniform_among_those_that_meet_the_signs(rng):
    """Against SciPy's rotations of another root, with no column turned round."""
    fit = handmade.var_fit(draws=750)
    for x in run_of(fit).draws.values():
        x[:] = x[0, 0]
    run_of(fit).draws["coefficients"][:, :, 0] += 0.5 * np.eye(3)
    signs = [[1, 0, 0], [1, 0, -1], [0, 0, 1]]
    responses = fit.impulse_responses(1, signs=signs, sign_steps=1)
    assert list(responses["shock"]) == ["shock 1", "unrestricted 1", "shock 3"]
    peer = process(fit, 0, 0)
    values, vectors = np.linalg.eigh(peer.sigma_u)
    rotations = stats.ortho_group.rvs(3, 300_000, random_state=rng)
    tried = peer.ma_rep(1) @ (vectors * np.sqrt(values)) @ rotations[:, None]
    expected = tried[(tried * signs >= 0).all((1, 2, 3)), 0].reshape(-1, 9)
    assert len(expected) > 1000
    for ours, theirs in zip(responses.values[:, :, 0].reshape(-1, 9).T, expected.T, strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-4


@pytest.mark.parametrize("factors", [None, 1])
def test_a_history_with_signs_has_the_shocks_of_each_date(factors):
    fit = handmade.var_fit(factors, gaps=False, rows=14)
    data, parts = family_of(fit).data, fit.historical_decomposition(DEMAND, seed=3)
    np.testing.assert_allclose(parts.sum("shock") - data.observed, 0, atol=1e-10)
    dated = [
        fit.impulse_responses(11, at, DEMAND, seed=3).sel(draw=parts.draw) for at in data.index
    ]
    for chain, draw, found in each_draw(parts):
        expected = np.zeros((12, 3, 3))
        for time, responses in enumerate(x.sel(chain=chain, draw=draw).values for x in dated):
            surprise = data.observed[time] - found[time, :, -1] - expected[time].sum(-1)
            expected[time:] += responses[: 12 - time] * np.linalg.solve(responses[0], surprise)
        assert_close(found[..., :-1], expected)


def test_constant_variances_have_one_rotation_for_all_dates():
    fit = handmade.var_fit()
    run_of(fit).paths["h"][:] = run_of(fit).draws["h_last"][:, 1::2, :, None]
    last = fit.impulse_responses(0, signs=SIGNS)
    assert_close(fit.impulse_responses(0, "2003Q1", SIGNS), last[:, 1::2])
    assert not np.allclose(fit.impulse_responses(0, signs=SIGNS, seed=1), last)


def test_selections_and_chunks_change_no_number(monkeypatch):
    fit, chosen = handmade.var_fit(1), ["rate", "gdp"]
    methods = [partial(x, 3, "2003Q1") for x in (fit.impulse_responses, fit.variance_decomposition)]
    methods.append(fit.historical_decomposition)
    wholes = [method(SIGNS) for method in methods]
    monkeypatch.setattr(chunks, "AT_ONCE", 1)
    for method, whole in zip(methods, wholes, strict=True):
        assert_close(method(SIGNS, series=chosen, draws=4), whole.sel(series=chosen, draw=[1, 5]))
    assert_close(methods[0](SIGNS, shocks="policy"), wholes[0].sel(shock=["policy"]))


@pytest.mark.parametrize("factors", [None, 1])
def test_units_only_rescale_the_results(factors):
    fit, scaled = handmade.var_fit(factors), handmade.var_fit(factors)
    units, data, run = np.array([1e-6, 1e6, 1.0]), family_of(scaled).data, run_of(scaled)
    data.frame[:] = data.frame * units
    ratios, rows = units[:, None] / units, units[:, None]
    scales = {"coefficients": ratios, "links": ratios, "const": units, "beta": rows}
    for name, scale in (scales | {"loadings": rows}).items():
        if name in run.draws:
            run.draws[name] *= scale
    run.draws["gaps"][..., :4] *= units[data.cells[:, 1]]
    run.paths["h"] += 2 * np.log(rows)
    run.draws["h_last"] += 2 * np.log(units)
    for signs in (None, SIGNS):
        assert_close(
            scaled.historical_decomposition(signs) / rows, fit.historical_decomposition(signs)
        )
        assert_close(
            scaled.impulse_responses(3, None, signs) / rows, fit.impulse_responses(3, None, signs)
        )


def test_every_form_of_signs_is_read_by_its_labels():
    fit = handmade.var_fit()
    expected = fit.impulse_responses(0, signs=SIGNS).values
    table = pd.DataFrame(SIGNS).iloc[::-1]
    for signs in (table, table.astype("Int64"), table.assign(idle=0), [[1, 0], [1, -1], [None, 1]]):
        np.testing.assert_array_equal(fit.impulse_responses(0, signs=signs), expected)
    one = fit.impulse_responses(0, signs=table["demand"])
    assert one.identical(fit.impulse_responses(0, signs=DEMAND))


def test_draws_that_meet_no_signs_are_flagged():
    fit, signs = handmade.var_fit(), {"lasting": {"gdp": 1}}
    coefficients = run_of(fit).draws["coefficients"]
    coefficients[:] = 0.5 * np.eye(3)
    coefficients[1, 3] *= -1  # so gdp must change its sign
    for method in (partial(fit.impulse_responses, 2, None), fit.historical_decomposition):
        with pytest.warns(sv.InputWarning, match="For 1 of (12|6) draws, none of 100 rotations"):
            found = method(signs, sign_steps=1, tries=100)
        assert found.sel(chain=1, draw=3).isnull().all()
        assert found.isnull().sum() == found[0, 0].size
    with pytest.warns(sv.InputWarning, match="For 1 of 12 draws"):
        figure = fit.plot_variance_decomposition(2, None, signs, sign_steps=1, tries=100)
    assert figure.axes[0].dataLim.ymax == pytest.approx(1)
    coefficients[:] = coefficients[1, 3]
    with pytest.raises(sv.InputError, match="No rotation met the signs"):
        fit.impulse_responses(2, signs=signs, sign_steps=1, tries=100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": -1}, "steps must be"),
        ({"at": "2000Q1"}, "run from 2000Q3"),
        ({"series": "wages"}, "series names 'wages'"),
        ({"series": []}, "series is empty"),
        ({"shocks": "gdp", "signs": SIGNS}, "shocks names 'gdp'"),
        ({"draws": 0}, "draws must be"),
        ({"sign_steps": 2}, "no effect without signs"),
        ({"signs": SIGNS, "tries": 0}, "tries must be"),
        ({"signs": {"gdp": 1}}, "or a dict such as"),
        ({"signs": {"gdp": {"demand": 1}}}, "A row of signs names 'demand'"),
        ({"signs": {"demand": {"gdp": "+"}}}, "got '\\+'"),
        ({"signs": {"demand": {"gdp": 2}}}, "got 2"),
        ({"signs": [True, False, True]}, "got True"),
        ({"signs": [[1, 1, 1]]}, "shape \\(1, 3\\)"),
        ({"signs": np.ones((3, 4))}, "4 shocks"),
        ({"signs": np.zeros((3, 3))}, "restricts nothing"),
        ({"signs": pd.Series([1, -1], ["gdp", "gdp"])}, "twice"),
        ({"signs": {"unrestricted 1": {"gdp": 1}}}, "name is taken"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sv.InputError, match=message):
        handmade.var_fit().impulse_responses(**{"steps": 2} | arguments)


def test_what_needs_paths_or_memory_says_so(monkeypatch):
    fit = handmade.var_fit(kept=0)
    assert fit.historical_decomposition().sizes["draw"] == 6
    for call in (
        partial(fit.impulse_responses, 2, "2003Q1"),
        partial(fit.historical_decomposition, SIGNS),
        handmade.var_fit(1, kept=0).historical_decomposition,
    ):
        with pytest.raises(sv.InputError, match="kept no paths"):
            call()
    monkeypatch.setattr(machine, "room", lambda: 20_000)
    with pytest.raises(sv.InputError, match="12 draws of the historical decomposition would take"):
        fit.historical_decomposition()
    assert fit.historical_decomposition(series="gdp").nbytes < 20_000
