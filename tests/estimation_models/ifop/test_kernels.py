from dataclasses import replace

import numpy as np
import pytest

from estimation_models.ifop.kernel.factor import factorise, solve_in_place
from estimation_models.ifop.kernel.readout import cryptic_shares
from mse.contracts.assessment import SERIES
from tests.estimation_models.ifop import small

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("size", [1, 5, 6, 7, 41, 66])
def test_the_factor_solves_the_damped_system(size):
    random = np.random.default_rng(size)
    jacobian, held = random.normal(size=(size + 3, size)), random.random(size) < 0.2
    matrix, vector = jacobian.T @ jacobian, random.normal(size=size)
    damped = matrix * np.outer(~held, ~held) + 0.01 * np.eye(size)
    expected = np.linalg.solve(damped, vector)
    assert factorise(matrix, held, 0.01)
    solve_in_place(matrix, vector)
    np.testing.assert_allclose(vector, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("corner", [2.0, np.nan, np.inf])
def test_a_matrix_without_a_factor_is_reported(corner):
    matrix = np.eye(8)
    matrix[0, 7] = matrix[7, 0] = corner
    assert not factorise(matrix, np.zeros(8, bool), 0.01)


def test_what_is_read_out_agrees_with_the_dynamics():
    estimator = small.estimator(sources={"south": {"selectivity": "normal"}}, restarts=0)
    fit = estimator.fit(small.exact_data())
    structure, problem = fit.dynamics, fit.uncertainty.likelihood
    for name in SERIES:
        np.testing.assert_allclose(getattr(fit, name), structure.series()[name])
    onward = np.maximum.accumulate(structure.selectivity[..., ::-1], axis=2)[..., ::-1]
    mature = (structure.numbers * structure.weights * structure.maturity)[:, 0]
    expected = np.average(1 - (onward / onward[..., :1]).max(axis=1), axis=1, weights=mature)
    assert expected.max() > 0.01
    found = cryptic_shares(problem.packed, problem.weights * problem.maturity)
    np.testing.assert_allclose(found, expected)


def test_a_missed_index_is_named_with_its_year():
    data = small.exact_data()
    index = data.index.copy()
    index[small.YEARS == 2001, 1] *= 30
    fit = small.estimator().fit(replace(data, index=index))
    (warning,) = (each for each in fit.warnings if each.code == "poor-fit")
    assert "The index 'cpue'" in warning and "times in 2001" in warning
