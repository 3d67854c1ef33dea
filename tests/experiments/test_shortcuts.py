import pytest

import experiments
from mse import InputError

PLUGIN = """
from dataclasses import replace

class Misleading:
    '''Right while catches are low, and far too low once they are high.'''
    needs = {"perfect"}

    def fit(self, observations):
        truth = observations.perfect
        return replace(truth, ssb=truth.ssb * (0.1 if observations.catch[-1].sum() > 500 else 1))

def share(situation, rate):
    return rate * situation.assessment.ssb[0, -1]
"""
EXPERIMENT = """
replicates = 6
years = 8
truth = { kind = "jack-mackerel", parameter_uncertainty = false }
[management]
estimator = "mine.py:Misleading"
agreed_catches = [100, 100, 100]
[procedures]
gentle.rule = { kind = "mine.py:share", rate = 0.025 }
greedy = { rule = { kind = "mine.py:share", rate = 0.04 }, agreed_catches = [600, 600, 600] }
"""
HERE = {"workers": 0, "progress": False}


def test_the_shortcut_has_the_estimators_errors_and_reversals_are_found(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "e.toml").write_text(EXPERIMENT)
    experiment = experiments.load(tmp_path / "e.toml")
    results = experiment.run(**HERE)
    check = experiments.check_shortcut(experiment, results, **HERE)
    assert check.shortcuts["bias"].item() == results.fit_shortcut()["bias"] < -0.05
    for metric, rows in check.metrics.groupby("metric"):
        full, shortcut = rows["value"].diff().iloc[1], rows["shortcut"].diff().iloc[1]
        assert (metric in set(check.reversals["metric"])) == (full * shortcut < 0)
    assert not check.reversals.empty


def test_there_must_be_a_full_estimator():
    experiment = experiments.load("jack-mackerel", procedures={"jjm": {"estimator": "perfect"}})
    with pytest.raises(InputError, match="a full estimator"):
        experiments.check_shortcut(experiment, None)
