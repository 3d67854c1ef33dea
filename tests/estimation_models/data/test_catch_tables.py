"""Tables with several catches and indices, gaps and zeros, through both biomass models."""

import json
from dataclasses import replace

import numpy as np
import pytest

from estimation_models import DelayDifference, SurplusProduction
from mse import InputError, read_index_table
from mse.io.catch_table import catch_observations, cv_of
from mse.io.gaps import bridge_catches, slips, stand_ins
from mse.io.tables import read_table
from operating_models import condition
from tests.bigeye_data import YEARS, codes, noisy, observations, with_surveys, write_table

DATA = noisy()
CATCH, CPUE = DATA.catch[:, 0], DATA.index[:, 0]
SURVEY, SHARE = with_surveys(DATA).index[:, 1], np.linspace(0.1, 0.7, 40)
ONE, OTHER = SHARE * CATCH, (1 - SHARE) * CATCH
both = pytest.mark.parametrize("model", [DelayDifference, SurplusProduction])
every = pytest.mark.parametrize(
    "estimator", [DelayDifference(), DelayDifference(conditioning="catch"), SurplusProduction()]
)


@pytest.fixture
def table(tmp_path):
    return lambda data=DATA, **columns: write_table(tmp_path / "tuna.csv", data, **columns)


def fitted(estimator, path):
    return estimator.fit(estimator.read(path))


def said(result, code):
    return " ".join(warning for warning in result.warnings if warning.code == code)


def closed(series, value):
    return np.where((YEARS >= 2008) & (YEARS <= 2010), value, series)


@pytest.mark.parametrize(
    "columns",
    [
        {"catch": 0.6 * CATCH, "catch_2": 0.4 * CATCH},
        {"catch": ONE, "catch_longline": OTHER},
        {"catch": None, "landings_north": ONE, "LandingsSouth": OTHER},
        {"catch": None, "Captura artesanal (t)": ONE, "Desembarque industrial": OTHER},
        {"catch": None, "Catch (trawl)": ONE, "Catch (line)": OTHER},
        {"catch": None, "landings": ONE, "discards": OTHER},
        {"catch_1": ONE, "catch_2": OTHER},
        {"landings": ONE.round(), "discards": OTHER.round()},
        {"catch": None, "catch_a": ONE, "catch_b": OTHER, "Captura total": CATCH},
        {"catch": None, "total_t": CATCH, "LL": ONE, "PS": OTHER, "BB": CATCH * np.nan},
        {"catch": None, "landings": closed(CATCH, np.nan), "landings_a": ONE, "landings_b": OTHER},
        {"tac": CATCH, "effort": CATCH / CPUE},
    ],
)
def test_each_tonne_counts_once(table, columns):
    path = table(**columns)
    data = SurplusProduction().read(path)
    np.testing.assert_allclose(data.catch.sum(axis=1), CATCH)
    assert data.indices == ("cpue",) and not data.warnings
    for_rules = read_index_table(path)
    np.testing.assert_allclose(for_rules.catch[:, 0], CATCH)
    assert for_rules.indices == ("cpue",)


@pytest.mark.parametrize(
    ("columns", "code", "words"),
    [
        ({"catch_fao": CATCH * (0.95 + SHARE / 4)}, "assumed-value", "seem to be the same catch"),
        ({"catch": None, "landings": CATCH, "landings_a": ONE}, "unread-column", "'landings_a'"),
        ({"LL": ONE, "PS": OTHER, "qcs": CPUE}, "unread-column", "csv: 'qcs'."),
        ({"catch_2": ONE, "cpue": None, "effort": SHARE}, "assumed-value", "The effort is taken"),
    ],
)
def test_a_doubtful_reading_is_said(table, columns, code, words):
    assert words in said(DelayDifference().read(table(**columns)), code)


@both
def test_a_column_that_may_be_a_part_is_named_and_can_be_added(table, model):
    path = table(catch=0.7 * CATCH, catch_longline=0.3 * CATCH)
    assert "'catch_longline'" in said(fitted(model(), path), "unread-column")
    for names in (["catch", "catch_longline"], "Catch, catch longline"):
        fit = fitted(model(catch=names), path)
        assert fit.objective == pytest.approx(model().fit(DATA).objective)
        assert "unread-column" not in codes(fit)
    with pytest.raises(InputError, match="did you mean 'catch_longline'"):
        model(catch="catch_longlin").read(path)
    with pytest.raises(InputError, match="catch: is for reading a table"):
        model(catch="catch_longline").fit(DATA)


@pytest.mark.parametrize(
    "name",
    [
        *("price", "price_index", "mean weight", "peso_medio", "cpue_se", "cv_other", "notes"),
        *("catch_cv", "log_cpue", "survey_year", "SST", "effort_trawl", "catch_numbers"),
        *("survey_tows", "Lances crucero", "survey_vessels", "cpue_records", "survey_depth"),
    ],
)
def test_what_is_no_index_is_neither_fitted_nor_averaged(table, name):
    path = table(**{name: SHARE})
    for data in (DelayDifference().read(path), read_index_table(path)):
        assert data.indices == ("cpue",) and f"'{name}'" in said(data, "unread-column")
        np.testing.assert_allclose(data.catch[:, 0], CATCH)


@both
@pytest.mark.parametrize(
    "name",
    [
        "survey",
        "cpue_2",
        "Índice acústico",
        "catch_rate_north",
        "catch_per_1000_hooks",
        "survey_per_100_tows",
    ],
)
def test_a_second_index_is_fitted_with_the_first(tmp_path, model, name):
    path = write_table(tmp_path / "a.csv", DATA, **{name: SURVEY})
    fit = fitted(model(), path)
    assert fit.objective == pytest.approx(model().fit(with_surveys(DATA, 1)).objective)
    first, second = fit.details["catchabilities"].values()
    assert second / first == pytest.approx(5000, rel=0.1) and "unread-column" not in codes(fit)


@both
def test_any_column_can_be_named_as_an_index(table, model):
    path = table(qcs=SURVEY)
    assert "'qcs'" in said(fitted(model(), path), "unread-column")
    alone = model().fit(observations(CATCH, qcs=SURVEY))
    assert fitted(model(index="QCS"), path).objective == pytest.approx(alone.objective)
    together = model().fit(with_surveys(DATA, 1))
    assert fitted(model(index=["cpue", "qcs"]), path).objective == pytest.approx(together.objective)
    assert "'qcs'" in said(read_index_table(path), "assumed-value")


def test_each_index_has_its_own_cvs(table):
    cvs = {"cv": np.full(40, 0.1), "cv_qcs": np.full(40, 0.2), "Survey CV": np.full(40, 0.3)}
    data = DelayDifference(observation_sd="reported").read(
        table(survey=SURVEY, cpue_qcs=SURVEY, **cvs)
    )
    assert dict(zip(data.indices, data.index_cv[-1], strict=True)) == {
        "cpue": 0.1,
        "survey": 0.3,
        "cpue_qcs": 0.2,
    }
    assert not data.warnings
    path = table(survey=SURVEY, cv=cvs["cv"])
    assert DelayDifference().read(path).index_cv[-1].tolist() == [0.1, cv_of(0.15)]
    with pytest.raises(InputError, match="needs a column 'cv_survey'"):
        DelayDifference(observation_sd="reported").read(path)


@both
def test_a_stock_with_ages_has_one_index_fitted_unless_more_are_named(model):
    data = replace(with_surveys(DATA), ages=np.arange(1, 5))
    fit = model().fit(data)
    assert fit.objective == model().fit(DATA).objective
    assert "not 'survey', 'acoustic'" in said(fit, "unused-data")
    assert "unused-data" not in codes(model(index=data.indices).fit(data))


def test_rows_of_catches_are_not_averaged_as_an_index(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("year,index,value\n2020,north,1\n2020,catch,50\n2021,north,2\n2021,catch,60\n")
    data = read_index_table(path)
    assert data.indices == ("north",) and "'catch'" in said(data, "unread-column")


def test_a_built_in_stock_gets_one_whole_catch_and_one_cpue(table):
    gap = np.where(YEARS == 1990, np.nan, ONE)
    path = table(catch=gap, catch_2=OTHER, purse_seine=ONE, survey=SURVEY)
    data = catch_observations(read_table(path), 0.15)
    assert (data.fleets, data.indices) == (("fleet",), ("cpue",))
    assert data.catch[9, 0] == pytest.approx((ONE[8] + ONE[10]) / 2 + OTHER[9])
    assert codes(data) == {"unread-column", "missing-catch"}
    assert "purse_seine" not in said(data, "unread-column")
    with pytest.raises(InputError, match="the total that includes 'purse_seine'"):
        catch_observations(read_table(table(catch=None, catch_line=OTHER, purse_seine=ONE)), 0.15)


@every
def test_gaps_in_the_catch_are_bridged(table, estimator):
    gap = np.isin(YEARS, (1990, 1991, 2020))
    data = replace(DATA, catch=np.where(gap, np.nan, CATCH)[:, None])
    filled = CATCH.copy()
    filled[[9, 10, 39]] = (2 * CATCH[8] + CATCH[11]) / 3, (CATCH[8] + 2 * CATCH[11]) / 3, CATCH[38]
    expected = estimator.fit(replace(DATA, catch=filled[:, None]))
    read = estimator.read(table(data))
    assert not read.warnings and "missing-catch" not in codes(estimator.fit(read.through(1989)))
    for fit in (estimator.fit(data), estimator.fit(read)):
        np.testing.assert_allclose(fit.ssb, expected.ssb)
        assert "missing in 1990–1991, 2020" in said(fit, "missing-catch")
        assert condition(fit).fishery.last_tac == CATCH[38]


@both
def test_a_missing_row_is_a_year_without_data(table, model):
    blank = {"catch": closed(CATCH, np.nan), "cpue": closed(CPUE, np.nan)}
    expected = fitted(model(), table(**blank))
    fit = fitted(model(), table(DATA.map_series(lambda series: series[closed(True, False)])))
    assert fit.objective == expected.objective and "missing-catch" in codes(fit)


def test_a_fleet_takes_nothing_before_it_begins_or_long_after_it_ends():
    blank = np.nan
    catch = [[1] * 8, [blank, blank, 2, blank, 4, 4, 6, blank], [5, 5, *[blank] * 6]]
    data = replace(DATA.through(1988), fleets=("a", "b", "c"), catch=np.array(catch).T)
    filled, doubts = bridge_catches(data)
    assert filled.catch.T[1:].tolist() == [[0, 0, 2, 3, 4, 4, 6, 6], [5, 5, 0, 0, 0, 0, 0, 0]]
    assert len(doubts) == 2


@every
@pytest.mark.parametrize("cpue", [CPUE, closed(CPUE, np.nan)])
def test_zero_catches_give_the_answer_of_tiny_ones(estimator, cpue):
    fits = [
        estimator.fit(observations(closed(CATCH, c), cpue=cpue)) for c in (0, 1e-310, 1e-9, 0.1)
    ]
    for fit in fits:
        assert fit.converged
        np.testing.assert_allclose(fit.ssb, fits[0].ssb, rtol=1e-4)


@every
@pytest.mark.parametrize("token", [0, 1e-12, 1e-3])
def test_zero_and_tiny_indices_and_efforts_are_left_out(table, estimator, token):
    expected = estimator.fit(observations(CATCH, cpue=closed(CPUE, np.nan))).objective
    data = observations(CATCH, cpue=closed(CPUE, token))
    by_effort = estimator.read(table(cpue=None, effort=closed(CATCH / CPUE, token)))
    for fit in (estimator.fit(data), estimator.fit(by_effort), fitted(estimator, table(data))):
        assert fit.objective == pytest.approx(expected) and "2008–2010" in said(fit, "unused-data")
    closure = estimator.fit(observations(closed(CATCH, 0), cpue=closed(CPUE, np.nan))).objective
    for effort in (token, 1e5):
        path = table(catch=closed(CATCH, token), cpue=None, effort=closed(CATCH / CPUE, effort))
        assert fitted(estimator, path).objective == pytest.approx(closure)


def test_a_collapse_is_not_taken_for_missing_values():
    assert not stand_ins(np.append(np.ones(9), 0.05 ** np.arange(9))).any()
    assert not stand_ins(np.array([1, 1, 1, 1, 1e-3, 1e-6])).any()
    assert stand_ins(np.array([1e-3, 1, 1, 1, 1e-3, 1, 1e-9])).nonzero()[0].tolist() == [0, 4, 6]


@both
def test_an_index_that_has_ended_is_stale_unless_another_goes_on(model):
    ended = np.where(YEARS > 2016, np.nan, CPUE)
    assert "ends in 2016" in said(model().fit(observations(CATCH, cpue=ended)), "stale-data")
    assert "stale-data" not in codes(model().fit(observations(CATCH, cpue=ended, survey=SURVEY)))


@both
def test_pacific_cods_five_indices_are_fitted(shared, model):
    fit = fitted(model(), shared / "data/pacific_cod.csv")
    assert fit.converged and len(fit.details["catchabilities"]) == 5
    assert "unread-column" not in codes(fit)


@pytest.mark.parametrize(
    "names",
    [
        ("catch_trawl", "catch_line", "catch_pots"),
        ("catch", "catch_2", "catch_3"),
        ("landings", "discards", "bycatch"),
    ],
)
def test_a_total_that_is_known_only_by_its_sum_is_said(table, names):
    path = table(**{"catch": None} | dict(zip(names, (CATCH, ONE, OTHER), strict=True)))
    warning = said(SurplusProduction().read(path), "assumed-value")
    assert f"'{names[0]}' equals the sum" in warning and "setting 'catch'" in warning
    assert "a column 'total'" in said(read_index_table(path), "assumed-value")
    named = SurplusProduction(catch=names).read(path)
    np.testing.assert_allclose(named.catch.sum(axis=1), 2 * CATCH)
    assert not named.warnings


def test_the_command_names_the_catches_and_indices_that_it_used(table, quick_command):
    path = table(catch=None, landings=ONE, discards=OTHER, survey=SURVEY, recruitment_index=SHARE)
    shown = quick_command("fit", "surplus-production", path).stdout
    assert "catches used: landings + discards; indices used: cpue, survey\n" in shown
    for name in ("catch", "catch_all"):
        path = table(**{"catch": None, name: CATCH}, recruitment_index=SHARE)
        record = json.loads(quick_command("fit", "delay-difference", path, "--json").stdout)
        assert (record["fleets"], record["indices"]) == ([name], ["cpue", "recruitment_index"])


@pytest.mark.parametrize(
    ("years", "factor"), [([2003], 10), ([2020], 1000), ([1981], 1000), ([1995, 1996], 1000)]
)
def test_a_slip_in_a_catch_is_said_and_used(table, years, factor):
    catch = np.where(np.isin(YEARS, years), factor, 1) * np.linspace(400, 900, 40)
    path = table(catch=catch)
    for data in (SurplusProduction().read(path), read_index_table(path)):
        np.testing.assert_allclose(data.catch[:, 0], catch)
        assert [warning.code for warning in data.warnings] == ["doubtful-data"] * len(years)
        assert f"catch of {years[0]}" in data.warnings[0]
        assert f"tuna.csv, line {years[0] - 1979}, column 'catch'" in data.warnings[0]


def test_growth_pulses_and_minor_fleets_are_no_slips(table):
    for catches in (
        3.0 ** np.arange(12),
        np.tile([1, 9, 1, 1.0], 3),
        np.array([5, 6, 5, 0, 7, 0, 6.0]),
    ):
        assert not slips(catches).size
    erratic = np.where(YEARS == 2000, 0.02, 0.001) * CATCH.mean()
    assert not SurplusProduction().read(table(catch_2=erratic)).warnings


def test_real_series_give_no_doubts(shared):
    for name in ("pacific_cod", "bigeye/catch_to_2024", "bigeye/iotc_1979_2021"):
        assert not DelayDifference().read(shared / f"data/{name}.csv").warnings
    for name in ("data/jack_mackerel_indices_2019_2025", "sprfmo/indices_2019_2026"):
        assert not read_index_table(shared / f"{name}.csv").warnings
    for name in ("jack_mackerel_catch_1970_2010", "bigeye/catch_by_gear_1950_2022"):
        catches = read_table(shared / f"data/{name}.csv")
        assert not any(slips(catches.numbers(column)).size for column in catches.names)


@pytest.mark.parametrize("token", [0, 1e-4])
@pytest.mark.parametrize("last", [2010, 2020])
def test_a_rule_has_no_cpue_from_a_closure(table, token, last):
    shut = (last - 3 < YEARS) & (last >= YEARS)
    catch, expected = np.where(shut, token, CATCH), np.where(shut, np.nan, CPUE)
    data = read_index_table(table(catch=catch, cpue=np.where(shut, token, CPUE), survey=CPUE))
    np.testing.assert_allclose(data.index, np.column_stack([expected, CPUE]))
    assert f"'cpue' is left out in {last - 2}–{last}" in said(data, "unused-data")
    for effort in (np.where(shut, 0, CATCH / CPUE), CATCH / CPUE):
        data = read_index_table(table(catch=catch, cpue=None, effort=effort))
        np.testing.assert_allclose(data.index[:, 0], expected)
        assert data.indices == ("cpue",) and "unread-column" not in codes(data)


@pytest.mark.parametrize(
    ("name", "values", "kept", "code"),
    [
        ("cpue", [2, 3, 2, 2500], False, "unused-data"),
        ("survey", [2, 3, 2, 3, 2, 2500], False, "unused-data"),
        ("survey", [2, 3, 2, 0.002], True, "doubtful-data"),
        ("cpue", [2, 3, 2, 0], True, "doubtful-data"),
        ("survey", [2, 3, 2, 0], True, None),
        ("survey", [200, 20, 2, 0.2], True, None),
    ],
)
def test_a_rule_s_odd_index_values_while_there_is_fishing(tmp_path, name, values, kept, code):
    for header, form in ((f"year,catch,{name}", "50"), ("year,index,value", name)):
        rows = [f"{year},{form},{value}" for year, value in enumerate(values, 2001)]
        (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
        data = read_index_table(tmp_path / "a.csv")
        np.testing.assert_equal(data.index[:, 0], [*values[:-1], values[-1] if kept else np.nan])
        assert codes(data) == {code} - {None}
