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
    assert [each.code for each in fit.warnings] == (["f-cap"] if name == "two_stocks" else [])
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


@pytest.mark.parametrize(
    ("name", "objective", "ssb", "codes"),
    [("h1", 1384.7515, [6108.87], []), ("h2", 1223.3789, [6660.55, 4045.85], ["f-cap"])],
)
def test_the_2026_assessments_are_reproduced(name, objective, ssb, codes, fitted):
    fit = fitted(f"2026/config/{name}_1.06.ctl")
    assert fit.converged and fit.years[-1] == 2026
    assert fit.objective == pytest.approx(objective, abs=1e-3)
    assert fit.ssb[:, -1] == pytest.approx(ssb, rel=1e-4)
    assert [warning.code for warning in fit.warnings] == codes


def test_the_cap_that_binds_on_the_northern_stock_moves_its_last_ssb(fitted):
    capped = fitted("2026/config/h2_1.06.ctl")
    free = fitted("2026/config/h2_1.06.ctl", f_penalty="quadratic")
    assert "'Stock2' in 1998" in capped.warnings[0] and not free.warnings
    assert capped.ssb[1, -1] > 1.05 * free.ssb[1, -1]


def test_the_older_layout_reaches_the_2012_objective(shared):
    reference = comparison.Reference(shared, "2012/mod6a")
    fit = reference.fit()
    assert fit.converged
    assert 1936.6 < round(fit.objective, 2) <= 1936.66
    assert reference.gaps(fit)["SSB"] < 1e-3
