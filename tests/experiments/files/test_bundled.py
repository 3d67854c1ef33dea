import numpy as np
import pytest

import experiments
from experiments.files.toml_tables import bundled

INDEX_RULE = "[truth]\nkind = 'jack-mackerel'\n[procedures]\np = 'mp29'\n[scenarios]\nbase = {}\n"


@pytest.mark.parametrize("name", bundled("experiment"))
def test_each_experiment_runs(name):
    experiment = experiments.load(name)
    assert experiment.title != name
    assert {"ssb", "fit_status"} <= set(experiment.study.check_inputs())


@pytest.mark.parametrize(
    ("name", "variable", "direction"),
    [
        ("recruitment-regime-shift", "recruitment", -1),
        ("recruitment-failure", "recruitment", -1),
        ("el-nino", "observed_index", -1),
        ("catchability-creep", "observed_index", 1),
        ("hyperstable-cpue", "observed_index", 1),
        ("unreported-catch", "ssb", -1),
        ("lost-survey", "observed_index", -1),
    ],
)
def test_a_scenario_does_what_its_name_says(tmp_path, name, variable, direction):
    (tmp_path / "s.toml").write_text(f"{INDEX_RULE}changed = '{name}'")
    study = experiments.load(tmp_path / "s.toml").study
    base, changed = (np.nansum(study.simulate(s, "p", 0)[variable]) for s in study.scenarios)
    assert direction * (changed / base - 1) > 0.02
