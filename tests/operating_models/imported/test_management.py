"""Changing biology, discards, TACs for several years and new surveys on imported truths."""

import numpy as np
import pytest

from estimation_models import TISVPA, DelayDifference, PerfectKnowledge
from hcr import ConstantF
from mse import Advice, Procedure, Streams
from mse.loop import run_replicate
from operating_models import ss3, tables
from tests.operating_models.age_structured.running import STEADY, simulate
from tests.operating_models.imported import table_files as files
from tests.operating_models.imported.synthetic import YEARS, M, Synthetic

PAST, STOCK = YEARS.size, Synthetic(spawning_month=7)
EXACT = STEADY | {"parameter_uncertainty": False}


@pytest.fixture
def report(tmp_path):
    (tmp_path / "Report.sso").write_text(STOCK.text())
    return tmp_path


def test_age_0_under_a_higher_m_and_a_tac_for_three_years(report):
    shift = {"shifts": [{"factor": 1.2, "first_year": int(YEARS[-1]) + 1}]}
    truth = ss3(report, **EXACT, future_biology={"natural_mortality": shift})
    procedure = Procedure(PerfectKnowledge(), ConstantF(0.4), interval=3)
    run = run_replicate(truth, procedure, Streams(1, 0), 7)
    assert run["recruitment"][:, 0] == pytest.approx(STOCK.recruits(run["ssb"][:, 0]), rel=1e-5)
    assert np.ptp(run["tac"][4:]) == 0
    assert run["fishing_mortality"][4:].max() == pytest.approx(0.4, rel=1e-3)
    # All but age 0 spawn, at a weight of 2.
    per_recruit = 2 * np.exp(-1.2 * M * STOCK.time) / np.expm1(1.2 * M)
    unfished = run["unfished_ssb"][:, 0]
    assert unfished == pytest.approx(per_recruit * STOCK.recruits(unfished), rel=1e-5)
    assert 0 < unfished.max() < 0.9 * STOCK.b0


def test_a_year_repeated_for_age_0_puts_fish_back_once(report):
    truth = ss3(report, **EXACT, retention=0.5, discard_mortality=0.4)
    simulation = truth.start(Streams(1, 0), 1, frozenset())
    simulation.advance(Advice(fleet_shares=np.ones(1)))
    run, fishing = simulation.outcomes(), simulation.truth.fishing.max(axis=2)
    assert fishing[PAST] == pytest.approx(0.7 * fishing[PAST - 5 : PAST].mean())
    assert run["discards"] == pytest.approx(run["catch"])
    assert run["fixed_msy"] == pytest.approx(STOCK.msy * 0.5 / 0.7, rel=1e-5)


def test_a_new_survey_is_fitted_or_named_in_a_warning(tmp_path):
    path = files.plain(tmp_path, files.Invented().tables)
    old = tables(path, **EXACT).history.indices[0]
    survey = {"first_year": int(files.YEARS[-1]) + 1, "cv": 0.1, "selectivity": old}
    truth = tables(path, **EXACT, sampling={"new_surveys": {"young": survey}, "noise": False})
    data = simulate(truth, [100.0] * 4, shares=[1]).observe(4)
    assert "young" in TISVPA(indices="all", profile_points=5).fit(data).components
    for model in (TISVPA(indices=old, profile_points=5), DelayDifference()):
        assert "not fitted: 'young'" in " ".join(model.fit(data).warnings)


def test_fixed_msy_and_a_copied_selectivity_in_a_real_report(shared):
    old = ss3(shared / "ss3" / "herring", **EXACT)
    first = {"first_year": int(old.assessment.years[-1]) + 1, "cv": 0.1}
    surveys = {f"like {name}": first | {"selectivity": name} for name in old.history.indices}
    truth = ss3(shared / "ss3" / "herring", **EXACT, sampling={"new_surveys": surveys})
    simulation = simulate(truth, [1e4], shares=[1])
    run = simulation.outcomes()
    assert run["fixed_msy"] == pytest.approx(run["msy"][0], rel=1e-4)
    assert np.ptp(simulation.truth.index_selectivity[-1, len(surveys) :], axis=1).all()
