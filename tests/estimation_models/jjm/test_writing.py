"""What is written reads back to the same fit."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import JJM
from estimation_models.jjm.files.reading import read_files
from mse.contracts.advice import Advice
from mse.errors import InputError
from mse.io.fields import Fields
from mse.streams import Streams
from operating_models import AgeStructured
from operating_models.stocks.jack_mackerel.stock import jack_mackerel
from tests.estimation_models.jjm import comparison, small


def assert_reads_back(model, data, path, ssb_tolerance=1e-4):
    model.write(data, path)
    first, again = model.fit(data), JJM(path, f_penalty=model.f_penalty).fit()
    assert first.converged and again.converged
    assert again.objective == pytest.approx(first.objective, abs=1e-3)
    np.testing.assert_allclose(again.ssb, first.ssb, rtol=ssb_tolerance)


def replicate(truth, tacs):
    simulation = truth.start(Streams(3, 1), len(tacs), JJM.needs)
    for tac in tacs:
        simulation.advance(Advice(tac, fleet_shares=np.array([0.1, 0.7, 0.1, 0.1])))
    return simulation.observe(len(tacs))


@pytest.mark.parametrize("name", [n for n in comparison.CASES if n != "retro3"])
def test_a_control_file_is_written_word_for_word(name, shared, tmp_path):
    """The official program read the originals, so this also checks the order of the fields."""
    original = shared / "jjm" / "cases" / f"{name}.ctl"
    model = JJM(original)
    model.write(model.read(), tmp_path / "copy.ctl")
    theirs, ours = Fields(original).words, Fields(tmp_path / "copy.ctl").words
    assert ours[:4] == ["copy.dat", *theirs[1:4]]
    assert list(map(float, ours[4:])) == list(map(float, theirs[4:]))


def test_a_data_file_is_written_value_for_value_but_for_rescaled_samples(shared, tmp_path):
    model = JJM(shared / "jjm" / "cases" / "one_stock.ctl")
    model.write(model.read(), tmp_path / "copy.ctl")
    ours = Fields(tmp_path / "copy.dat").words
    theirs = Fields(shared / "jjm" / "cases" / "1.07.dat").words[: len(ours)]
    assert [word for word in ours if "%" in word] == [word for word in theirs if "%" in word]
    ours, theirs = (np.array([w for w in each if "%" not in w], float) for each in (ours, theirs))
    lines = (tmp_path / "copy.dat").read_text().split("\n#")
    labelled = [(field.split()[0], word) for field in lines[1:] for word in field.split()[1:]]
    is_sample = np.array([label.endswith("comp") for label, word in labelled if "%" not in word])
    np.testing.assert_allclose(ours[~is_sample], theirs[~is_sample], rtol=1e-12)
    np.testing.assert_array_equal(ours[is_sample] > 0, theirs[is_sample] > 0)


@pytest.mark.parametrize("variant", small.VARIANTS)
def test_every_option_is_read_as_it_was_written(variant, tmp_path):
    model = small.model(variant, tmp_path)
    control = model.likelihood(model.read()).layout.control
    written = small.control(variant)
    if written.older_layout:  # which has no field for a stock's name
        written = replace(written, stocks=(replace(written.stocks[0], name="Stock"),))
    assert control == written
    assert_reads_back(model, model.read(), tmp_path / "again.ctl")


@pytest.mark.parametrize("name", ["cases/retro3.ctl", "2012/mod6a.ctl"])
def test_peeled_and_older_files(name, shared, tmp_path):
    model = JJM(shared / "jjm" / name)
    assert_reads_back(model, model.read(), tmp_path / "copy.ctl")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"stocks": {"1": ["*"], "far north": ["far_north"]}, "natural_mortality": 0.3},
        {"selectivity": {"chile_cpue": [1.0] * 12}, "catchability": {"egg_survey": 1.2}},
    ],
)
def test_a_simulated_history_under_the_default_control(settings, simulated, tmp_path):
    assert_reads_back(JJM(**settings), simulated, tmp_path / "new folder" / "my run.ctl")


def test_a_replicate_that_extends_the_real_data(fitted, shared, tmp_path):
    data = replicate(AgeStructured(fitted("cases/one_stock.ctl")), [900.0] * 4)
    assert_reads_back(JJM(shared / "jjm/cases/one_stock.ctl"), data, tmp_path / "2027.ctl")
    assert JJM(tmp_path / "2027.ctl").read().years[-1] == 2027


@pytest.mark.parametrize("penalty", ["cap", "quadratic"])
def test_closures_become_negligible_catches(penalty, tmp_path):
    data = replicate(jack_mackerel(), [900.0, 0.0, 0.0, 900.0, 0.0])
    assert_reads_back(JJM(f_penalty=penalty), data, tmp_path / "closed.ctl")
    written = JJM(tmp_path / "closed.ctl").read().catch[data.catch == 0]
    assert written.size == 12
    assert written.min() > 0 and written.max() < 1e-4 * data.catch.max()


def advice(fit):
    outlooks = [fit.dynamics.outlook(stock, np.zeros(0)) for stock in range(len(fit.stocks))]
    return [outlook.take(outlook.f_at_spr(0.4))[0] for outlook in outlooks]


@pytest.mark.parametrize("stocks", [{}, {"south": ["*"], "north": ["far_north"]}])
@pytest.mark.parametrize("last", [0.0, 1e-9])
def test_after_a_closure_the_files_give_the_same_advice_within_the_official_bound(
    stocks, last, tmp_path
):
    data, model = replicate(jack_mackerel(), [900.0, 0.0, last]), JJM(stocks=stocks)
    data = data.map_series(np.copy)
    data.catch[5, 3], data.catch[6, 0] = 1e-7, 0.0
    model.write(data, tmp_path / "closed.ctl")
    first, again = model.fit(data), JJM(tmp_path / "closed.ctl").fit()
    assert advice(again) == pytest.approx(advice(first), rel=1e-3)
    assert again.objective == pytest.approx(first.objective, abs=0.01)
    log_f = again.uncertainty.x[again.uncertainty.likelihood.layout.log_f]
    assert log_f.min() > -14.1 and (again.observations.catch > 0).all()


def test_a_gap_is_written_as_it_was_bridged(tmp_path):
    data = small.observations()
    data.catch[[4, -1], 1] = np.nan
    assert_reads_back(small.model("base", tmp_path), data, tmp_path / "gap.ctl")
    assert "# No catch is known for trawl in 2004, 2013" in (tmp_path / "gap.dat").read_text()


def test_written_phases_reach_the_official_programs_last_objective(simulated, tmp_path):
    JJM().write(simulated, tmp_path / "default.ctl")
    control = read_files(tmp_path / "default.ctl")[0]
    assert [regime.r0_phase for regime in control.regimes] == [4]
    assert max(index.catchability.level.phase for index in control.indices) == 5
    model = small.model("two_stocks", tmp_path, catchability={"eggs": 0.5})
    model.write(model.read(), tmp_path / "early.ctl")
    assert {regime.r0_phase for regime in read_files(tmp_path / "early.ctl")[0].regimes} == {4}


def test_data_without_lengths_or_one_index(tmp_path):
    data = small.observations()
    data.index[:, 2] = np.nan
    data = replace(data, length_bins=None, catch_lengths=None, index_lengths=None)
    assert_reads_back(small.model("base", tmp_path), data, tmp_path / "sparse.ctl")


def test_data_that_end_before_a_regime(tmp_path):
    data = small.observations().through(2006)
    assert_reads_back(small.model("two_stocks", tmp_path), data, tmp_path / "early.ctl")


def test_data_that_start_after_a_regime(tmp_path):
    data = small.observations().map_series(lambda series: series[7:])
    assert_reads_back(small.model("two_stocks", tmp_path), data, tmp_path / "late.ctl")


def test_what_no_file_can_say_is_refused_and_nothing_is_written(simulated, tmp_path):
    with pytest.raises(InputError, match="2010 form"):
        JJM(preset="2010").write(simulated, tmp_path / "a.ctl")
    with pytest.raises(InputError, match="name the control file"):
        JJM().write(simulated, tmp_path / "a.dat")
    with pytest.raises(InputError, match="none of a regime's stock-recruit years"):
        JJM().write(simulated.through(1995), tmp_path / "a.ctl")
    with pytest.raises(InputError, match="not distinct"):
        JJM().write(replace(simulated, fleets=("a b", "a_b", "c", "d")), tmp_path / "a.ctl")
    assert not list(tmp_path.iterdir())
