"""Experiment files: scenarios, grids, and the forms in which users save them."""

import pytest

import experiments
from mse import InputError

BASE = """# Evaluación
[truth]
kind = "tests.toy:Toy"
[procedures.p]
rule = "constant-catch"
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, encoding="utf-8"):
        (tmp_path / "Study.TOML").write_bytes(text.encode(encoding))
        return experiments.load(tmp_path / "study.toml")

    return loaded


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\t\n"])
def test_any_encoding_and_line_end(load, encoding, line_end):
    text = f'title = "Año"\n{BASE}'
    saved = load(text.replace("\n", line_end), encoding)
    assert (saved.title, saved.study.describe()) == ("Año", load(text).study.describe())


def test_listed_scenarios_cross_a_grid(load):
    text = """
[scenarios]
a = { set = "reference", weight = 2 }
b = { set = "reference", sd = 0.5 }
[grid]
level = [80, 120]
"""
    experiment = load(BASE + text)
    found = {name: (toy.level, toy.sd) for name, toy in experiment.study.scenarios.items()}
    assert found == {
        "a, level=80": (80, 0.2),
        "a, level=120": (120, 0.2),
        "b, level=80": (80, 0.5),
        "b, level=120": (120, 0.5),
    }
    assert list(experiment.scoring.sets["reference set"].values()) == [2, 2, 1, 1]


def test_estimators_on_a_grid(load):
    text = BASE.split("[proc")[0] + '[estimators.e]\nkind = "tests.toy:Scaled"\n'
    trials = load(text + "grid = { factor = [1, 2], first_year = [1998] }").study.procedures
    assert [(t.estimator.factor, t.first_year) for t in trials.values()] == [(1, 1998), (2, 1998)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicate = 3\n" + BASE, "unknown key 'replicate'; did you mean 'replicates'"),
        (BASE + "data_lags = 2", "procedures.p: unknown key 'data_lags'; did you mean 'data_lag'"),
        (BASE + "interval = 0", "procedures.p: interval: should be greater than or equal to 1"),
        (BASE + "[scenarios.s]\nlevle = 1", "scenario 's': Toy: unknown key 'levle'"),
        (BASE + "[scenarios.s]\nweight = 1", "scenarios.s: weight: applies within a set"),
        (BASE + "[scenarios]\ns = 'el-nina'", "did you mean 'el-nino'"),
        (BASE + "[estimators]\ne = 'jjm'", r"\[procedures\] has no place beside"),
        (BASE + "x = ", "is not valid TOML"),
        (BASE.replace("constant-catch", "none.py:rule"), "none.py"),
        ("replicates = 100000000000\n" + BASE, "from 1 to 10,000,000"),
        (BASE + "[grid]\n" + "".join(f"k{i} = [1, 2]\n" for i in range(60)), "the limit here is"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"Study.TOML: .*{message}"):
        load(text)


def test_mcmc_draws_condition_a_truth(load, shared):
    pytest.importorskip("nutpie")
    from mse import Streams

    truth = f"""data = '{shared / "data/bigeye/iotc_1979_2021.csv"}'
fit = "delay-difference"
mcmc = {{ draws = 10, warm_up = 50, chains = 2 }}"""
    model = load(BASE.replace('kind = "tests.toy:Toy"', truth)).study.scenarios["base"]
    histories = {model.draw_assessment(Streams(0, number)).ssb[0, -1] for number in range(100)}
    assert 10 < len(histories) <= 20


def test_a_runs_folder_does_not_hide_the_bundled_experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bigeye").mkdir()
    assert experiments.load("bigeye").title.startswith("Bigeye")
