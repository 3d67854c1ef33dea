"""Against the official program. `python -m tests.estimation_models.jjm.comparison` prints these."""

import numpy as np
import pytest

from tests.estimation_models.jjm import comparison


@pytest.mark.parametrize("name", comparison.CASES + comparison.ASSESSMENTS)
def test_the_objective_at_the_official_parameters(name, shared):
    reference = comparison.Reference(shared, name)
    at_par = reference.at_par()
    assert at_par.objective == pytest.approx(
        reference.objective_at_par, abs=0.01 if "2012" in name else 1e-3
    )
    if name in comparison.CASES:
        assert at_par.components == pytest.approx(reference.case["components_at_par"], abs=1e-3)


@pytest.mark.parametrize("name", comparison.CASES)
def test_cases_reach_their_minimum_from_default_values(name, shared):
    reference = comparison.Reference(shared, name)
    fit = reference.fit()
    assert fit.converged and fit.max_gradient <= 1e-3
    assert fit.objective == pytest.approx(reference.minimum, abs=0.01)
    assert fit.years[0] == reference.case["first_year"]
    np.testing.assert_allclose(fit.ssb, reference.case["ssb_at_minimum"], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "published"), [("2023/h1_1.07", 1299.6388), ("2023/h2_1.07", 1168.2611)]
)
def test_the_2023_assessments_are_reproduced(name, published, shared):
    reference = comparison.Reference(shared, name)
    fit = reference.fit()
    assert fit.converged
    assert fit.objective == pytest.approx(published, abs=0.01)
    gaps = reference.gaps(fit)
    assert max(gaps["SSB"], gaps["Biomass"], gaps["Recruits"], gaps["Unfished SSB"]) < 1e-3
    assert max(gaps["SE of SSB"], gaps["SE of biomass"], gaps["SE of recruits"]) < 0.02
    if "h1" in name:
        assert max(gaps["Fmsy"], gaps["MSY"], gaps["SSB at MSY"]) < 0.01


def test_the_older_layout_reaches_the_2012_objective(shared):
    reference = comparison.Reference(shared, "2012/mod6a")
    fit = reference.fit()
    assert fit.converged
    assert 1936.6 < round(fit.objective, 2) <= 1936.66
    assert reference.gaps(fit)["SSB"] < 1e-3
