"""The one `fit` and the table of parameters, on a model whose minima are known."""

import numpy as np
import pytest

from estimation_models import DelayDifference
from estimation_models.fitting.curvature import DenseCurvature
from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.fitting.parameters import Parameters
from mse import Assessment


class Wells(DenseCurvature):
    """Each parameter has minima near -1 and 1, and the first is the lower."""

    def __init__(self, years, upper, others):
        self.years, self.others, self.parameters = years, others, Parameters()
        names = [f"level {year}" for year in years]
        self.parameters.add("levels", np.full(len(years), 0.8), upper=upper, names=names)
        _, self.lower, self.upper = self.parameters.columns()

    def evaluate(self, x, gradient):
        self.last, gradient[:] = x.copy(), 4 * x * (x * x - 1) + 0.01
        return float(((x * x - 1) ** 2 + 0.01 * x).sum())

    def other_starts(self, x):
        return [sign * x for sign in self.others]

    def assess(self, x):
        return Assessment(years=self.years, ssb=self.last, warnings=("Of the model.",))


class Model(LikelihoodEstimator):
    tolerance, max_iterations = 1e-8, 50

    def __init__(self, upper=np.inf, others=()):
        self.settings = upper, others

    def likelihood(self, years):
        return Wells(years, *self.settings)

    def review(self, likelihood, x, fit, observations):
        return {"warnings": ["Of the review."], "model": "wells"}


def test_the_best_of_several_starts_is_the_one_read_out():
    np.testing.assert_allclose(Model().fit([1, 2]).ssb, 1, atol=0.01)
    np.testing.assert_allclose(Model(others=(-1, 1)).fit([1, 2]).ssb, -1, atol=0.01)


def test_a_warm_start_goes_by_name_and_only_from_the_same_model():
    low = Model(others=(-1,)).fit([1, 2, 3])
    np.testing.assert_allclose(Model().fit([2, 3, 4], low).ssb[0], [-1, -1, 1], atol=0.01)
    stranger = Assessment(years=low.years, ssb=low.ssb)
    np.testing.assert_allclose(Model().fit([2, 3, 4], stranger).ssb, 1, atol=0.01)


def test_warnings_come_from_the_model_the_bounds_and_the_review():
    fit = Model(upper=[0.9, 2]).fit([1, 2])
    assert fit.warnings == ("Of the model.", "At a bound: level 1.", "Of the review.")
    assert fit.converged and fit.model == "wells"


def test_groups_without_names_are_carried_in_order():
    old, new = Parameters(), Parameters()
    old.add("gone", 0.0)
    old.add("steps", np.zeros(2))
    new.add("steps", [7.0, 8.0, 9.0], estimated=[True, True, False], lower=-1)
    new.add("scale", 5.0)
    start, lower, upper = new.columns()
    assert new.names() == ["steps[0]", "steps[1]", "steps[2]", "scale"]
    assert lower.tolist() == [-1, -1, 9, -np.inf] and upper[2] == 9
    assert new.carry(old, np.array([1.0, 2.0, 3.0]), start).tolist() == [2, 3, 9, 5]


@pytest.mark.kernel
@pytest.mark.parametrize("held", [[False, False, False], [False, True, False], [True, True, True]])
def test_dense_curvature_keeps_the_size_of_a_direction_that_curves_down(held):
    wells, x, gradient = Model().likelihood([1, 2, 3]), np.array([0.0, 1.0, 2.0]), np.empty(3)
    wells.evaluate(x, gradient)
    wells.prepare(x, gradient, np.array(held))
    expected = np.where(held, 0, 1 / np.abs(12 * x * x - 4))
    np.testing.assert_allclose(wells.solve(np.ones(3)), expected, rtol=1e-4)


def test_open_gives_the_estimator_and_what_it_reads_with_those_settings(tmp_path):
    rows = (f"{2000 + t},{100 + t},{9 - t / 4},{5 - t / 8}" for t in range(12))
    (path := tmp_path / "table.csv").write_text("\n".join(["year,catch,cpue,survey", *rows]))
    estimator, data = DelayDifference.open(path, index="survey")
    assert estimator == DelayDifference(index="survey")
    assert data.index[:2, data.indices.index("survey")].tolist() == [5, 4.875]
