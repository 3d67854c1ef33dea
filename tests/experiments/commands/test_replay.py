import io

import pytest
import zarr

import experiments
from estimation_models import JJM
from tests.mse.running import pond


@pytest.fixture
def replay(quick_command, tmp_path):
    """Replays from an experiment whose rule raises once, and of which two replicates are stored."""
    file = pond.write_experiment(tmp_path, "raising")
    experiments.load(file, replicates=2).run(tmp_path / "results.zarr", workers=0, progress=False)
    return lambda *options: quick_command("replay", file, *options)


def test_a_replay_shows_each_year_and_equals_the_store(replay):
    answer = replay("--replicate", 1, "--store", ".")
    assert answer.returncode == 0
    (failed,) = (line for line in answer.stdout.splitlines() if "rule raised: KeyError" in line)
    assert failed.split()[0] == "2003"
    assert "It equals the store exactly." in answer.stdout
    assert "does not hold this replicate" in replay("--replicate", 2, "--store", ".").stdout


def test_a_replay_notices_the_smallest_difference(replay, tmp_path):
    zarr.open_array(tmp_path / "results.zarr" / "ssb")[0, 0, 1, 2, 0] *= 1 + 2**-52
    answer = replay("--replicate", 1, "--store", ".")
    assert answer.returncode == 1
    assert "It differs from the store in ssb." in answer.stdout


def test_debug_shows_where_a_rule_raised(replay, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    answer = replay("--debug")
    assert answer.returncode == 1
    assert 'raise KeyError("no such year")' in answer.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--procedure", "rising"), "did you mean 'raising'"),
        (("--seed", 3, "--store", "."), "seed: 0 in the store, 3 now"),
        (("--write-jjm", "case.ctl"), "is not the JJM"),
    ],
)
def test_bad_options_are_refused(replay, options, message):
    answer = replay(*options)
    assert answer.returncode == 2
    assert message in answer.stderr


def test_a_simulation_test_is_replayed_too(quick_command, tmp_path):
    file = tmp_path / "test.toml"
    file.write_text("""
        replicates = 1
        truth = { kind = "bigeye", dynamics = "delay-difference" }
        estimators.own = { kind = "delay-difference" }
    """)
    results = experiments.load(file).run(tmp_path / "results.zarr", workers=0, progress=False)
    shown = quick_command("replay", file, "--store", ".").stdout
    assert f"{results.dataset['estimated_ssb'].values.flat[-1]:,.2f}" in shown
    assert "It equals the store exactly." in shown


def test_written_jjm_files_give_the_fit_of_the_loop(quick_command, tmp_path):
    options = "--procedure", "jjm", "--years", 3, "--replicate", 1, "--write-jjm", "case.ctl"
    assert quick_command("replay", "jack-mackerel", *options).returncode == 0
    outcomes = experiments.load("jack-mackerel", years=3).study.simulate("base", "jjm", 1)
    fit = JJM(tmp_path / "case.ctl").fit()
    assert fit.years[-1] == outcomes["assessed_year"][-1]
    assert fit.ssb[0, -1] == pytest.approx(outcomes["estimated_ssb"][-1, 0], rel=1e-3)
