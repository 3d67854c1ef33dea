"""The biology that a truth's JJM fit is given reaches the estimators; a scenario's does not."""

import pytest

import experiments
from tests.estimation_models.jjm import small


def test_estimators_are_told_the_biology_of_the_base_fit(tmp_path):
    control = small.model("base", tmp_path).control
    (tmp_path / "e.toml").write_text(
        f"[truth]\ncontrol = '{control}'\nfit = {{ natural_mortality = 0.33, steepness = 0.8 }}\n"
        "[scenarios]\nbase = {}\nlow = { steepness = 0.5, natural_mortality = 0.2 }\n"
        "[procedures.p]\nestimator = 'jjm'\nrule = 'fmsy'\n"
    )
    study = experiments.load(tmp_path / "e.toml").study
    estimator = study.procedures["p"].estimator
    assert (estimator.natural_mortality, estimator.steepness) == (0.33, 0.8)
    for truth in study.scenarios.values():
        told = truth.history.biology[0]
        assert (told.natural_mortality[0], told.steepness) == pytest.approx((0.33, 0.8))
    assert study.scenarios["low"].assessment.dynamics.curves["steepness"][-1, 0] == pytest.approx(
        0.5
    )
