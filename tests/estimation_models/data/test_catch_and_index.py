"""Users' tables, through both estimators that read them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimation_models import DelayDifference, SurplusProduction
from mse import InputError
from tests.bigeye_data import YEARS, noisy, observations, write_table

DATA = noisy()
CATCH, CPUE = DATA.catch[:, 0], DATA.index[:, 0]
both = pytest.mark.parametrize("model", [DelayDifference, SurplusProduction])


def in_1990(series, value):
    return np.where(YEARS == 1990, value, series)


@pytest.mark.parametrize("name", ["delay-difference", "surplus-production"])
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"catch": in_1990(CATCH, -5)}, "line 11, column 'catch': -5 is negative"),
        ({"catch": np.where(YEARS < 2005, np.nan, CATCH)}, "the catch is missing in 24 of 40"),
        ({"year": in_1990(YEARS, 1989)}, "line 11, column 'year': 1989 is repeated from line 10"),
        ({"year": in_1990(YEARS, 2990)}, "line 11, column 'year': there is no row between 2020"),
        ({"catch_a_t": CATCH, "catch": None, "catch_b_kg": CATCH}, "are in different units"),
        ({"catch_2": CATCH * 1000}, "'catch' and 'catch_2' seem to be the same catch"),
        ({"catch": None, "taken": CATCH}, "name those of the catch in the setting 'catch'"),
        ({"cpue": np.where(YEARS < 1985, CPUE, np.nan)}, "too few rows"),
        ({"cpue": CPUE * np.nan}, "too few rows"),
        ({"cpue": np.full(40, 2.5)}, "no contrast: 'cpue' is constant"),
        ({"catch": np.zeros(40)}, "no contrast: without catches"),
        ({"cpue": None, "rate": CPUE}, "needs a column 'cpue' or 'effort'"),
        ({"cpue": None, "tac": CATCH, "price": CPUE}, "needs a column 'cpue' or 'effort'"),
        ({"cv": in_1990(np.full(40, 0.2), np.nan)}, "column 'cv': the value is missing"),
    ],
)
def test_a_bad_table_gets_one_message(quick_command, tmp_path, name, columns, message):
    done = quick_command("fit", name, write_table(tmp_path / "tuna.csv", DATA, **columns))
    assert (done.returncode, done.stdout) == (2, "")
    assert "tuna.csv" in done.stderr and message in " ".join(done.stderr.split())


@pytest.mark.parametrize("name", ["delay-difference", "surplus-production"])
def test_the_command_fits_a_table(quick_command, tmp_path, name):
    path = write_table(tmp_path / "tuna.csv", DATA)
    record = json.loads(quick_command("fit", name, path, "--json").stdout)
    assert record["converged"] and record["years"] == YEARS.tolist()
    assert sum(record["components"].values()) == pytest.approx(record["objective"])
    assert min(record["standard_errors"]["ssb"][0]) > 0


@both
def test_effort_and_rows_in_any_order_give_the_same_fit(tmp_path, model):
    backwards = DATA.map_series(lambda series: series[::-1])
    path = write_table(tmp_path / "a.csv", backwards, cpue=None, effort=(CATCH / CPUE)[::-1])
    fit = model().fit(model().read(path))
    assert fit.objective == pytest.approx(model().fit(DATA).objective)


@both
def test_a_column_of_cvs_is_used_or_said_not_to_be(tmp_path, model):
    path = write_table(tmp_path / "a.csv", DATA, cv=np.full(40, np.sqrt(np.expm1(0.3**2))))
    fits = [
        e.fit(e.read(path)) for e in (model(observation_sd=sd) for sd in ("reported", 0.3, 0.15))
    ]
    assert fits[0].objective == pytest.approx(fits[1].objective)
    assert ["cvs are not used" in " ".join(fit.warnings) for fit in fits] == [False, False, True]
    with pytest.raises(InputError, match="needs a column 'cv'"):
        model(observation_sd="reported").read(write_table(tmp_path / "b.csv", DATA))


@both
def test_an_index_far_noisier_than_assumed_warns(model):
    zigzag = observations(CATCH, cpue=CPUE * 5.0 ** (YEARS % 2))
    assert any(warning.startswith("Poor fit") for warning in model().fit(zigzag).warnings)
    assert not any(warning.startswith("Poor fit") for warning in model().fit(DATA).warnings)


@both
def test_too_many_years_are_refused(tmp_path, model):
    (tmp_path / "a.csv").write_text(
        "year,catch,cpue\n" + "".join(f"{y},5,{y}\n" for y in range(1, 502))
    )
    with pytest.raises(InputError, match="the limit is 500"):
        model().fit(model().read(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    "estimator", [DelayDifference(), DelayDifference(conditioning="catch"), SurplusProduction()]
)
@given(st.integers(0, 10**6), st.integers(6, 40), st.floats(0.01, 3))
def test_senseless_series_give_numbers_or_say_why_not(estimator, seed, years, spread):
    random = np.random.default_rng(seed)
    catch, cpue = np.exp(spread * random.normal(size=(2, years)))
    catch[1:] *= random.random(years - 1) > 0.2
    try:
        fit = estimator.fit(observations(catch, cpue=cpue))
    except InputError as error:
        assert "too few rows" in str(error) and "times off the values beside it" in str(error)
        return
    assert fit.converged != bool(fit.message)
    if fit.converged:
        assert np.isfinite([*fit.ssb[0], *fit.estimates.values()]).all() and fit.ssb.min() > 0
