from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from sv_jax.families.var.filter import VARFilter
from tests.families.var import dense

few_futures = dense.few_futures
CENTRE = np.array([0.5, -0.3, 0.2])


def started(ones, model, data, count):
    """Fitted to all but the last four rows."""
    window = data.cut(slice(0, 26), CENTRE)
    return VARFilter.of(dense.by_chain(ones, count), model, window, CENTRE), window


@pytest.mark.parametrize(
    ("factors", "model"), [(None, "sv"), (None, "svo"), (2, "svt"), (None, "svst")]
)
def test_rows_taken_in_one_by_one_give_the_dense_conditional_law(factors, model):
    """The first new row has a gap, and the second is empty."""
    data = dense.data_of(factors, gaps=[(26, 1), 27])
    ones = [dense.parameters(data.cut(slice(26)), model, True, number) for number in range(2)]
    state, window = started(ones, model, data, 5000)
    mean, covariance, _ = dense.mixture(ones, window, 4)
    values = data.frame.to_numpy()[26:] - CENTRE
    logs = [dense.log_density(mean, covariance, dense.only(values, slice(n))) for n in (1, 3, 4)]
    steps = []
    for row in (26, 27, 28):
        state, step = state.step(data, row, (0, row))
        steps.append(step.log_density)
    ((value, density, law),) = state.scores(data, slice(29, 30), (0, 0))
    assert np.isnan(steps[1])
    for found, expected in zip(np.nancumsum([*steps, density])[[0, 2, 3]], logs, strict=True):
        dense.assert_near(found, *dense.log_mean(expected))
    mean, covariance = dense.conditioned(mean, covariance, dense.only(values, slice(3)))
    chances = special.ndtr((values[3, 0] - mean[:, 9]) / np.sqrt(covariance[:, 9, 9]))
    weights = special.softmax(logs[1])
    error = np.sqrt(weights @ (chances - weights @ chances) ** 2 * (weights @ weights + 3 / 10_000))
    assert value == data.frame.iloc[29, 0]
    dense.assert_near(law.cdf(value), weights @ chances, error)


def test_regressors_are_read_from_their_own_rows(few_futures):
    data = dense.data_of(None, 2)
    one = dense.parameters(data)
    state, window = started([one], "sv", data, 10)
    gaussian = dense.gaussians(one, window, 4, data.regressors[26:])[:2]
    values = data.frame.to_numpy()[26:] - CENTRE
    gaussian = dense.conditioned(*gaussian, dense.only(values, 0))
    expected = [dense.log_density(*gaussian, dense.only(values, step))[0] for step in (1, 2, 3)]
    scores = state.step(data, 26, (0, 0))[0].scores(data, slice(27, 32), (0, 0))
    np.testing.assert_allclose([score[1] for score in scores], expected)


def test_later_rows_change_nothing(few_futures):
    data = dense.data_of(2, 1, [(26, 0)])
    one = dense.parameters(data.cut(slice(26)), "svo", True)
    state = started([one], "svo", data, 50)[0]
    other = replace(data, frame=data.frame.copy())
    other.frame.iloc[28:] = 40.0
    found = []
    for rows in (data, other, data.cut(slice(28))):
        after, step = state.step(rows, 26, (0, 0))
        _, density, law = after.scores(rows, slice(27, 30), (0, 1))[0]
        found.append((step.log_density, step.ess, density, law.cdf(0.0)))
    assert found[0] == found[1] == found[2]
