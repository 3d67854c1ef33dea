"""Experiments that would give misleading figures say so."""

import pytest

import hcr
import mse

HEAD = 'replicates = 2\nyears = 3\n[truth]\nkind = "tests.toy:Toy"\n'
STEADY = HEAD + '[procedures.steady]\nrule = "constant-catch"\n'
RULES = """
def typo(situation):
    return situation.lasttac

def late(situation):
    return 20.0 if situation.year > 2002 else float("nan")

def estimator(observations):
    raise ValueError("no luck")
"""


@pytest.fixture
def run(quick_command, tmp_path):
    (tmp_path / "rules.py").write_text(RULES)

    def run(text, *arguments, command="run"):
        (tmp_path / "study.toml").write_text(text)
        return quick_command(command, "study.toml", "--workers", 0, *arguments)

    return run


@pytest.mark.parametrize("arguments", [(), ("--dry-run",)])
@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (STEADY + '[procedures.bad]\nrule = "rules.py:typo"', "no attribute 'lasttac'"),
        (HEAD + '[procedures.bad]\nestimator = "rules.py:estimator"\nrule = "fmsy"', "no luck"),
        (HEAD.replace("3", "0") + '[estimators]\nbad = "rules.py:estimator"', "no luck"),
    ],
)
def test_what_always_fails_gives_its_reason_and_no_success(run, text, reason, arguments):
    result = run(text, *arguments)
    last = result.stderr.splitlines()[-1]
    assert result.returncode == 1 and "is valid" not in result.stdout
    assert "'bad' on scenario 'base' failed every time" in last and reason in last


@pytest.mark.parametrize("arguments", [(), ("--dry-run",)])
def test_what_sometimes_fails_is_a_warning(run, arguments):
    result = run(HEAD + '[procedures.late]\nrule = "rules.py:late"', *arguments)
    assert result.returncode == 0
    assert "[fallback]" in result.stdout and "4 of 6 advices" in result.stdout


def test_a_fallback_is_not_tuned(run):
    text = HEAD + '[procedures.bad]\nrule = "rules.py:typo"'
    result = run(text, "--setting", "fallback", "--between", 0.5, 1, command="tune")
    assert result.returncode == 2 and "failed every time" in result.stderr
    assert "bad" in result.stderr and "tuned" not in result.stderr.rpartition("at 0.5")[2]


@pytest.mark.parametrize("arguments", [(), ("--dry-run",)])
def test_a_period_that_is_not_simulated_is_named(run, arguments, tmp_path):
    scoring = "[scoring]\nperiods = { far = [2150, 2160], half = [2001, 2009] }\n"
    shown = run(STEADY + scoring + "index_base = [1950, 1960]", *arguments).stdout
    assert "'far', 2150 to 2160, lies outside the simulated years, 2000 to 2002" in shown
    assert "'half', 2001 to 2009, is cut to 2001 to 2002" in shown
    assert "index_base, 1950 to 1960, is not within the history" in shown
    if not arguments:
        assert "2150 to 2160" in (tmp_path / "runs/study/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("maker", "key", "others"),
    [
        (hcr.Fmsy, "max_increase", {}),
        (hcr.AnnexK, "max_increase", {}),
        (hcr.IOTCBigeye, "max_increase", {}),
        (hcr.Fmsy, "multiplier", {}),
        (hcr.FortyTen, "trigger", {}),
        (hcr.HockeyStick, "trigger", {"relative_to": "msy"}),
        (hcr.IOTCBigeye, "trigger", {}),
        (hcr.Season, "effort_cap", {}),
        (mse.Banking, "threshold", {}),
        (mse.Procedure, "fallback", {"estimator": None, "rule": hcr.Fmsy()}),
        (mse.Scoring, "limit", {}),
        (mse.Scoring, "limit", {"limit_relative_to": "msy"}),
    ],
)
def test_a_percentage_is_not_taken_for_a_share(maker, key, others):
    with pytest.raises(mse.InputError, match=rf"{key}: .*2,000%; for 20%, write 0\.2"):
        maker(**{key: 20}, **others)
    assert getattr(maker(**{key: 0.2}, **others), key) == 0.2


def test_weights_and_a_stored_scoring_are_not_refused():
    assert mse.Scoring(limit=20, limit_relative_to="absolute").limit == 20
    assert hcr.HockeyStick(10, 40, relative_to="absolute").trigger == 40
    stored = mse.Scoring.as_stored({"limit": 20.0, "periods": {"a": [1, 2]}})
    assert stored.periods == {"a": (1, 2)} and "20 times" in next(stored.notes([1, 2], []))
