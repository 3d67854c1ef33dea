"""The truth from a life history, against plain NumPy and closed forms."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import experiments
from estimation_models import JJM, DelayDifference, SurplusProduction
from mse.errors import InputError
from mse.running.fingerprint import describe
from mse.streams import Streams
from operating_models import life_history
from operating_models.imported.life_history import draws
from tests.operating_models.age_structured.running import simulate

CATCH = [*range(100, 1300, 100), 1200, 0, 1000, 900, 800, 700, 700, 600]
FIXED = {
    "catch": CATCH,
    "first_year": 2001,
    "depletion": 0.35,
    "natural_mortality": 0.3,
    "steepness": 0.7,
    "growth": {"asymptotic_length": 80, "rate": 0.25, "age_at_zero_length": -0.5},
    "maturity": {"length_50": 45, "length_95": 55},
    "selectivity": 2.5,
    "recruitment_sd": 0,
    "max_age": 12,
}
RANGES = FIXED | {
    "depletion": [0.2, 0.6],
    "natural_mortality": [0.25, 0.4],
    "steepness": [0.6, 0.9],
    "growth": {"asymptotic_length": [70, 90], "rate": [0.2, 0.3]},
    "recruitment_sd": 0.5,
}
AGES = np.arange(1, 13)
LENGTHS = 80 * (1 - np.exp(-0.25 * (AGES + 0.5)))
WEIGHTS, SELECTED = 1e-5 * LENGTHS**3, 1 / (1 + 19.0 ** (2.5 - AGES))
SPAWNING = WEIGHTS / (1 + 19 ** ((45 - LENGTHS) / 10))


@pytest.fixture(autouse=True)
def _short_trials(monkeypatch):
    monkeypatch.setattr(draws, "_TRIALS", 25)


def run(truth, replicate=0):
    return simulate(truth, [500.0], replicate, shares=[1]).outcomes()


def alive(f):
    survival = np.exp(-0.3 - f * SELECTED)
    return np.cumprod([1, *survival[:-1]]) / [*[1] * 11, 1 - survival[-1]]


def catch_of(numbers, f):
    total = 0.3 + f * SELECTED
    return numbers * f * SELECTED / total * (1 - np.exp(-total)) @ WEIGHTS


def test_the_history_is_that_of_plain_numpy():
    outcomes = run(life_history(**FIXED))
    b0 = outcomes["unfished_ssb"][0, 0]
    r0 = b0 / (alive(0) @ SPAWNING)
    numbers, ssb = r0 * alive(0), []
    for catch in CATCH:
        f = optimize.brentq(lambda f, n=numbers, c=catch: catch_of(n, f) - c, 0, 3)
        ssb.append(numbers @ SPAWNING)
        left, recruits = (
            numbers * np.exp(-0.3 - f * SELECTED),
            2.8 * r0 / (0.3 * b0 / ssb[-1] + 2.5),
        )
        numbers = np.array([recruits, *left[:-2], left[-2:].sum()])
    assert outcomes["historical_ssb"][:, 0] == pytest.approx(ssb)
    assert ssb[-1] / b0 == pytest.approx(0.35)
    assert outcomes["numbers"][0, 0] == pytest.approx(numbers)


def test_a_steady_catch_has_the_equilibriums_size():
    def depletion(f):
        return (2.8 * (alive(f) @ SPAWNING) / (alive(0) @ SPAWNING) - 0.3) / 2.5

    steady = {"catch": [900] * 15, "depletion": depletion(0.2), "initial_depletion": depletion(0.2)}
    ssb = run(life_history(**FIXED | steady))["historical_ssb"]
    assert ssb == pytest.approx(900 / catch_of(alive(0.2), 0.2) * alive(0.2) @ SPAWNING)


def test_replicates_take_the_catches_and_cover_the_ranges():
    truth = pickle.loads(pickle.dumps(life_history(**RANGES)))
    drawn = [truth.draw_assessment(Streams(1, number)) for number in range(100)]
    for each in drawn:
        history, values = each.dynamics, each.estimates
        assert history.catches()[:, 0] == pytest.approx(CATCH, rel=1e-10)
        assert each.ssb[0, -1] / history.curves["b0"][-1, 0] == pytest.approx(values["depletion"])
        assert history.natural_mortality == pytest.approx(values["natural_mortality"])
        assert history.future["curves"]["steepness"] == values["steepness"]
    for name in ("depletion", "natural_mortality", "steepness"):
        shares = [(each.estimates[name] - RANGES[name][0]) / np.ptp(RANGES[name]) for each in drawn]
        assert stats.kstest(shares, "uniform").pvalue > 0.01
    luck = [each.recruitment[0, 1] / each.dynamics.curves["r0"][0, 0] for each in drawn]
    assert np.log(luck).std() == pytest.approx(0.5, rel=0.2)
    assert "doubtful-setting" not in [each.code for each in truth.warnings()]


def test_estimators_see_the_given_catches_and_their_own_replicates_survey():
    truth = life_history(**RANGES)
    for replicate in range(2):
        simulation = simulate(truth, [500.0], replicate, shares=[1])
        data, true = simulation.observe(0), simulation.true_history()
        assert data.catch[:, 0] == pytest.approx(CATCH)
        misses = np.log(data.index / true.dynamics.predict(data).index)
        assert abs(misses.mean()) < 0.15 and 0.1 < misses.std() < 0.3
        assert data.biology[0].natural_mortality == pytest.approx(0.325)
        for estimator in (JJM(), DelayDifference(), SurplusProduction()):
            fit = estimator.fit(data)
            # Twenty years of decline show the trend, but say little of the stock's size.
            errors = fit.ssb[0] / true.ssb[0]
            assert fit.converged and errors[-1] == pytest.approx(errors[0], rel=0.3)


def test_rejected_draws_are_reported_for_the_truth_and_for_each_replicate():
    truth = life_history(**FIXED | {"depletion": [0.6, 1.3]})
    text = " ".join(truth.warnings())
    assert re.search(r"\d+ of 25 draws have no history: no stock ends so high", text)
    assert "Of depletion, 0.6 to 1.3, those kept run from 0.6" in text
    redrawn = [truth.draw_assessment(Streams(1, n)).details["rejected_draws"] > 0 for n in range(8)]
    assert 0 < sum(redrawn) < 8
    assert [(0, draws.REDRAWN) in run(truth, n).get("warnings", ()) for n in range(8)] == redrawn


def test_selectivity_is_that_of_maturity_unless_it_is_given():
    truth = life_history(**FIXED | {"selectivity": {"sd": 0.3}})
    selected, mature = truth.assessment.dynamics.selectivity[0, 0], SPAWNING / WEIGHTS
    assert selected / selected[-1] == pytest.approx(mature / mature[-1])
    assert truth.selectivity.sd == 0.3 and "Set selectivity" in " ".join(truth.warnings())


def test_a_file_gives_what_a_list_does(tmp_path):
    rows = "".join(
        f"{2001 + n};{catch / 4:.1f};{0.75 * catch:.1f}\n" for n, catch in enumerate(CATCH)
    )
    path = tmp_path / "catch.csv"
    path.write_text("Año;Captura sur;Captura norte\n" + rows.replace(".", ","), "cp1252")
    from_file = life_history(**RANGES | {"catch": path, "first_year": None})
    assert describe(from_file) == describe(life_history(**RANGES))
    assert describe(from_file) != describe(life_history(**RANGES | {"steepness": [0.7, 0.8]}))
    path.write_text("year,tonnes\n2001,1\n2002,3\n2004,5\n2005,4\n2006,4\n")
    gapped = life_history(**FIXED | {"catch": path, "first_year": None, "depletion": 0.7})
    assert "missing in 2003, and is taken as 4" in " ".join(gapped.warnings())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"M": 0.2}, "did you mean 'natural_mortality'"),
        ({"h": 0.7}, "did you mean 'steepness'"),
        ({"Linf": 80}, "did you mean 'growth.asymptotic_length'"),
        ({"growth": {"asymptotic_length": 80, "K": 0.2}}, "growth: .* did you mean 'rate'"),
        ({"growth": {"t0": 0}}, "did you mean 'age_at_zero_length'"),
        ({"maturity": {"L50": 40}}, "maturity: .* did you mean 'length_50'"),
        ({"maturity": 40}, "maturity.age_50: 40 is not below .* give a length as length_50"),
        ({"maturity": {"length_50": 450}}, "450 is not below the length of the oldest fish"),
        ({"maturity": {"age_50": [2, 4], "age_95": 3}}, "95% must come after 50%"),
        ({"maturity": [0, 0.5, 1]}, r"should be a number or a range \[low, high\]"),
        ({"depletion": [0.5, 0.2]}, r"depletion: a range is \[low, high\]"),
        ({"depletion": 35}, "depletion: should be above 0 and at most 1.5, but is 35"),
        ({"depletion": None, "growth": None}, "needs 'depletion', 'growth'"),
        ({"depletion": 0.001}, "25 of 25 draws have no history: the catches would need an F above"),
        ({"depletion": 1.2}, "no stock ends so high"),
        ({"initial_depletion": 0.05, "selectivity": 9}, "holds the stock at its initial_depletion"),
        ({"catch": [100, 200]}, "catch: has 2 years"),
        ({"catch": [1, 2, -3, 4, 5]}, "value 3 should be a number from 0"),
        ({"catch": [0] * 9}, "nothing tells the stock's size"),
        ({"simulate_history": False}, "no real data"),
        ({"redraw_recruitment": True}, "its own recruits already"),
    ],
)
def test_bad_input_names_its_key_and_cause(change, message):
    with pytest.raises(InputError, match=message):
        life_history(**FIXED | change)


def test_the_manuals_example_shows_its_truth_in_a_dry_run(quick_command, tmp_path):
    page = (Path(__file__).parents[3] / "docs/importing.md").read_text(encoding="utf-8")
    example = re.search(r'```toml\n(truth.kind = "life-history".*?)```', page, re.DOTALL)[1]
    example += 'years = 2\n[procedures.a]\nestimator = "jjm"\nrule = "fmsy"'
    (folder := tmp_path / "study").mkdir()
    rows = "".join(f"{2001 + n},{catch}\n" for n, catch in enumerate(CATCH))
    (folder / "catch.csv").write_text("year,catch\n" + rows)
    (folder / "s.toml").write_text(example)
    done = quick_command("run", "study/s.toml", "--dry-run", "--workers", 0)
    assert done.returncode == 0
    assert "Last depletion 0.35 0.35 +0.00%" in " ".join(done.stdout.split())
    (folder / "s.toml").write_text(example.replace("natural_mortality", "M"))
    with pytest.raises(InputError, match="did you mean 'natural_mortality'"):
        experiments.load(folder / "s.toml")
