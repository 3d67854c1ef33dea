import functools
from types import SimpleNamespace

import numpy as np
import pytest

import estimation_models
import hcr
import mse
from experiments.registry import RULES
from mse.report.words.procedures import tell_procedure
from mse.report.words.rules import tell_rule
from mse.report.words.truths import tell_truth
from mse.running.facts import facts_of
from mse.running.fingerprint import describe
from operating_models import bigeye, dorado, jack_mackerel, life_history

REQUIRED = {
    "ConstantF": {"fishing_mortality": 0.2},
    "IndexHockeyStick": {"target": 900, "minimum": 100, "trigger": 1.4},
    "IndexPowerRamp": {"target": 900, "minimum": 100, "trigger": 1.4},
    "IndexProportional": {"multiplier": 700},
    "IndexTarget": {"target": 1.3, "reference_tac": 500},
}


@pytest.mark.parametrize("kind", RULES.values())
def test_every_rule_has_words_for_all_its_settings_and_a_curve(kind):
    rule = getattr(hcr, kind)(**REQUIRED.get(kind, {}))
    procedure = mse.Procedure(None, rule, review_months=(1,) * (kind == "Escapement"))
    texts, curve = tell_procedure(describe(procedure), "kt")
    assert not any("settings" in text or "None" in text for text in texts)
    assert np.isfinite(curve.y).all()
    if kind.startswith("Index") and kind in REQUIRED:
        assert curve.y == pytest.approx([rule.tac_at(x, None, {}) for x in curve.x])


@pytest.mark.parametrize("rule", [hcr.HockeyStick(), hcr.FortyTen()])
def test_the_curve_of_a_hockey_stick_is_the_rules_own(rule):
    def outlook(ssb):
        msy = SimpleNamespace(fishing_mortality=1.0)
        return SimpleNamespace(ssb=ssb, unfished_ssb=100, msy=lambda: msy, take=lambda f: [f * ssb])

    curve = tell_rule(describe(rule), "t")[1]
    catches = np.array([rule.catch_from(outlook(x), {}) for x in curve.x[1:]])
    scale = 40 if isinstance(rule, hcr.FortyTen) else curve.x[1:]
    assert curve.y[1:] == pytest.approx(100 * catches / scale)


def test_own_code_and_unknown_settings_are_not_taken_for_ours():
    class ConstantCatch:
        def __init__(self):
            self.tac = 5

    def cautious(situation, share):
        return share

    texts, curve = tell_rule(describe(ConstantCatch()), "t")
    assert "own code, 'ConstantCatch'" in texts[0] and "tac = 5" in texts[1] and curve is None
    texts, _ = tell_rule(describe(functools.partial(cautious, share=0.3)), "t")
    assert "cautious" in texts[0] and "share = 0.3" in texts[1]
    texts, _ = tell_rule(describe(hcr.ConstantCatch(5)) | {"novel": 2}, "t")
    assert texts[-1] == "Other settings: novel = 2."


@pytest.mark.parametrize(
    "stock", [jack_mackerel, dorado, functools.partial(bigeye, dynamics="delay-difference")]
)
def test_a_truth_tells_its_biology_and_that_it_is_assumed(stock):
    truth = stock(natural_mortality=0.35, steepness=0.9)
    text = " ".join(tell_truth(describe(truth), facts_of(truth, None), False))
    assert "(M) is 0.35. Steepness is 0.9." in text and "rests on assumptions" in text


def test_a_fitted_truth_names_its_file():
    stored = describe(truth := jack_mackerel())
    stored["assessment"]["model"] = "jjm"
    facts = facts_of(truth, {"control": "config/h1.ctl", "fit": {"steepness": 0.8}})
    text = " ".join(tell_truth(stored, facts, False))
    assert "fitted to the file h1.ctl, with the Joint Jack" in text and "assumptions" not in text


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        ("DelayDifference", {"objective": "integrated"}, "integrated out"),
        ("JJM", {"recent_recruitment": "loose"}, "Unlike the official JJM"),
        ("TISVPA", {"indices": "all"}, "tuned to all the indices"),
        ("TISVPA", {"indices": ["acoustic", "eggs"]}, "tuned to acoustic and eggs"),
    ],
)
def test_another_kind_of_fit_is_told(kind, settings, words):
    for given in (settings, {}):
        procedure = mse.Procedure(getattr(estimation_models, kind)(**given), hcr.Fmsy())
        assert (words in " ".join(tell_procedure(describe(procedure), "t")[0])) == bool(given)


def test_an_imported_truth_or_a_life_history_is_not_said_to_be_fitted():
    life = {"depletion": [0.3, 0.5], "natural_mortality": 0.3, "steepness": 0.8, "maturity": 3}
    life["growth"] = {"asymptotic_length": 80, "rate": 0.2}
    truth = life_history(catch=[10, 30, 50, 50, 50, 40], first_year=2000, **life)
    stored, facts = describe(truth), facts_of(truth, life)
    text = " ".join(tell_truth(stored, facts, False))
    assert "has no assessment" in text and "depletion = [0.3, 0.5]" in text
    assert "draws its own history" in text
    facts |= {"source": "the tables of cod", "has_uncertainty": False}
    text = " ".join(tell_truth(stored | {"kind": "Imported"}, facts, False))
    assert "imported from the tables of cod" in text and "share one set of parameters" in text
