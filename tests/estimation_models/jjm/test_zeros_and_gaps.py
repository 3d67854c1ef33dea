"""Zeros, tiny values and gaps in the data of the JJM and IFOP."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import IFOP, JJM
from estimation_models.jjm.files.writing import write_files
from mse.errors import InputError
from tests.estimation_models.jjm import small

PLACES = {"first": np.s_[:2, 2], "middle": np.s_[6], "last": np.s_[-1], "last of one": np.s_[-1, 0]}


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.fixture(params=["jjm", "quadratic", "older_layout", "default", "ifop"])
def case(request, tmp_path):
    """A model, and data of its own to change."""
    filed = small.model(request.param if request.param in small.VARIANTS else "base", tmp_path)
    model = {"default": JJM(), "ifop": IFOP()}.get(request.param, filed)
    return model, filed.read().map_series(np.copy)


def with_catch(data, place, value):
    data = data.map_series(np.copy)
    data.catch[place] = value
    data.catch_ages.sample_size[place] = data.catch_lengths.sample_size[place] = 0
    return data


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_tiny_catches_give_the_answer_of_zero_from_any_start(case, place):
    model, data = case
    before, closed = model.fit(data), model.fit(with_catch(data, place, 0.0))
    assert closed.converged and not closed.dynamics.fishing[place].any()
    for value in (1e-300, 1e-12, 1e-6, 1e-3):
        for previous in (None, before, closed):
            fit = model.fit(with_catch(data, place, value), previous)
            assert fit.converged and codes(fit) == codes(closed)
            assert fit.objective == pytest.approx(closed.objective, abs=1e-3)
            np.testing.assert_allclose(fit.ssb, closed.ssb, rtol=1e-3)


def test_a_tiny_catch_leaves_standard_errors_and_draws_as_they_were(tmp_path):
    model = small.model("base", tmp_path)
    zero, tiny = (model.fit(with_catch(model.read(), np.s_[6], value)) for value in (0.0, 1e-12))
    np.testing.assert_allclose(*(f.standard_errors()["ssb"] for f in (zero, tiny)), rtol=1e-2)
    draws = tiny.uncertainty.draw_many(np.random.default_rng(0), 20)
    assert max(draw.dynamics.catches()[6].max() for draw in draws) < 1e-11


@pytest.mark.parametrize("variant", ["base", "older_layout"])
@pytest.mark.parametrize("value", [0.0, 1e-9])
def test_a_file_gives_what_memory_does(variant, value, tmp_path):
    data = with_catch(small.observations(), np.s_[5:8, 1], value)
    write_files(tmp_path / "zeros.ctl", small.control(variant), data, [])
    filed, held = JJM(tmp_path / "zeros.ctl").fit(), small.model(variant, tmp_path).fit(data)
    assert filed.converged and not filed.warnings
    np.testing.assert_allclose(filed.ssb, held.ssb, rtol=1e-4)


@pytest.mark.parametrize("value", [0.0, 1e-3])
def test_sprfmos_catches_of_one_can_be_zero(value, fitted, shared):
    path = "2026/config/h1_1.06.ctl"
    data = fitted(path).observations.map_series(np.copy)
    data.catch[data.catch[:, 3] == 1, 3] = value
    fit = JJM(shared / "jjm" / path).fit(data)
    assert fit.converged and not fit.warnings
    assert fit.objective == pytest.approx(1384.751, abs=1e-3)
    assert fit.ssb[0, -1] == pytest.approx(6108.8, abs=0.1)


@pytest.mark.parametrize("token", [0, 1e-9])
def test_samples_of_no_catch_are_left_out_with_a_warning(case, token):
    model, data = case
    expected = model.fit(with_catch(data, np.s_[6], token))
    data.catch[6] = token
    fit = model.fit(data)
    assert fit.objective == pytest.approx(expected.objective, abs=1e-6)
    assert any(w.code == "unused-data" and "in 2006" in w for w in fit.warnings)


@pytest.mark.parametrize("value", [0.0, -1.0, 1e-12])
def test_an_index_of_next_to_nothing_is_left_out_with_a_warning(case, value):
    model, data = case
    data.index[9, 0] = np.nan
    expected = model.fit(data)
    data.index[9, 0] = value
    fit = model.fit(data)
    assert fit.objective == expected.objective
    assert [w.code for w in fit.warnings if "survey in 2009" in w] == ["unused-data"]


def test_an_index_that_collapses_step_by_step_is_kept(case):
    model, data = case
    data.index[-4:, 0] *= [1e-2, 1e-4, 1e-6, 1e-8]
    assert (model.likelihood(data).data.index[:, 0] > 0).all()


@pytest.mark.parametrize("cv", [0.0, 1e-12, 1e-4, np.nan, np.inf])
def test_an_index_without_an_error_is_refused(case, cv):
    model, data = case
    data.index_cv[9, 0] = cv
    with pytest.raises(InputError, match="index of survey in 2009 has no cv"):
        model.fit(data)


def test_a_tiny_sample_is_as_none(case):
    model, data = case
    data.index_ages.sample_size[:] = 0
    expected = model.fit(data)
    data.index_ages.sample_size[data.index_ages.proportions.any(axis=2)] = 1e-9
    np.testing.assert_allclose(model.fit(data).ssb, expected.ssb, rtol=1e-4)


@pytest.mark.parametrize(
    ("series", "value", "message"),
    [
        ("catch", -1.0, "catch of trawl in 2003 is negative"),
        ("catch", np.inf, "catch of trawl in 2003 is negative or infinite"),
        ("catch_weights", 0.0, "catch of trawl in 2003 has no weights"),
    ],
)
def test_impossible_catches_are_refused(case, series, value, message):
    model, data = case
    getattr(data, series)[3, 1] = value
    with pytest.raises(InputError, match=message):
        model.fit(data)


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_a_gap_in_the_catches_is_bridged_with_a_warning(case, place):
    model, data = case
    whole = model.fit(data)
    data.catch[place] = data.catch_cv[place] = data.catch_weights[place] = np.nan
    for previous in (None, whole):
        fit = model.fit(data, previous)
        assert fit.converged and codes(fit).count("missing-catch") == 1
        np.testing.assert_allclose(fit.ssb, whole.ssb, rtol=0.1)
    assert np.isnan(data.catch[place]).all()


def test_a_gap_is_interpolated_with_the_cv_of_a_random_walk(tmp_path):
    data = small.observations()
    data.catch[:, 0] = [90, 110, 90, 110, 90, *[np.nan] * 3, 110, 90, 110, 90, 110, np.nan]
    bridged = small.model("base", tmp_path).likelihood(data).data
    assert bridged.catch[[5, 6, 7, 13], 0] == pytest.approx([95, 100, 105, 110])
    assert bridged.catch_cv[4:8, 0] == pytest.approx([0.05, 0.2, 0.2 * 2**0.5, 0.2])
    assert "seine in 2005 to 2007, 2013" in bridged.warnings[0]


def test_ifops_landings_fill_a_gap(tmp_path):
    data = small.model("base", tmp_path).read().map_series(np.copy)
    whole, landed = IFOP().fit(data), data.catch[-1, 0]
    data.catch[-1, 0] = np.nan
    fit = IFOP(sources={"seine": {"landings": {2013: landed}}}).fit(data)
    assert fit.objective == whole.objective and fit.warnings == whole.warnings


@pytest.mark.parametrize("word", ["NA", "-1", "nan"])
def test_a_gap_in_a_file(word, tmp_path):
    path = small.write_variant("base", tmp_path)
    data, file = small.observations(), path.with_suffix(".dat")
    file.write_text(file.read_text().replace(repr(float(data.catch[4, 1])), word))
    data.catch[4, 1] = np.nan
    fit = JJM(path).fit()
    assert fit.objective == pytest.approx(JJM(path).fit(data).objective, abs=1e-6)
    assert codes(fit) == ["missing-catch"] and "trawl in 2004" in fit.warnings[0]


def test_a_file_with_a_tiny_standard_error_is_refused_at_its_line(tmp_path):
    data = small.observations()
    data.index_cv[9, 0] = 1e-9
    write_files(tmp_path / "exact.ctl", small.BASE, data, [])
    with pytest.raises(InputError, match=r"line \d+, standard errors of survey: .* as exact"):
        JJM(tmp_path / "exact.ctl")


def test_a_fleet_that_stays_closed_without_its_cpue(case):
    model, data = case
    data = with_catch(data, np.s_[-6:, 2], 0.0)
    data.index[-6:, 2] = np.nan
    fit = model.fit(data, model.fit(data.through(2010)))
    np.testing.assert_allclose(fit.ssb, model.fit(data).ssb, rtol=1e-3)
    assert fit.converged and "stale-data" not in codes(fit)
    assert np.isfinite(fit.standard_errors()["ssb"]).all()


def test_no_catch_at_all_is_refused(case):
    model, data = case
    for value, message in ((0.0, "catch"), (np.nan, "not known in any year")):
        with pytest.raises(InputError, match=message):
            model.fit(replace(data, catch=np.full(data.catch.shape, value)))
