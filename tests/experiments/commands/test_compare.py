"""`mse compare`, and the bundled experiments on the jack mackerel's estimators."""

import json

import numpy as np
import pytest

from estimation_models import JJM
from experiments.files.experiment import load
from mse.streams import Streams
from operating_models import jack_mackerel


@pytest.fixture(scope="module")
def control(tmp_path_factory):
    """A short series of the built-in stock, as the JJM's files."""
    data = jack_mackerel().start(Streams(1, 0), 0, JJM.needs).observe(0)
    path = tmp_path_factory.mktemp("files") / "stock.ctl"
    JJM(yearly_selectivity=False).write(data.map_series(lambda series: series[25:]), path)
    return path


def test_each_model_gives_what_it_gives_alone(quick_command, control):
    changes = "last_year=2020", "natural_mortality=0.3", "amd.kind=tisvpa", "amd.loss=median"
    result = quick_command("compare", control, "--json", *(f"--set={c}" for c in changes))
    models = json.loads(result.stdout)["models"]
    assert result.returncode == 0 and list(models) == ["jjm", "ifop", "tisvpa", "amd"]
    assert {model["years"][-1] for model in models.values()} == {2020}
    alone = quick_command("fit", "ifop", control, "--json", *(f"--set={c}" for c in changes[:2]))
    assert models["ifop"]["biomass"] == json.loads(alone.stdout)["biomass"]
    assert models["amd"]["objective"] < 1 < models["tisvpa"]["objective"]


def test_a_fit_that_fails_is_shown_and_sets_the_exit_status(quick_command, control, tmp_path):
    result = quick_command("compare", control, "--set=ifop.max_iterations=1", "--plot=all.svg")
    assert result.returncode == 1 and "ifop: DID NOT CONVERGE" in result.stdout
    assert "Total biomass" in result.stdout
    assert "ifop (not converged)" in (tmp_path / "all.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--set=loss=median", "only last_year and natural_mortality are for all models"),
        ("--set=tisvap.loss=median", "did you mean 'tisvpa'"),
        ("--set=ifop.curv=ricker", "--set ifop: unknown key 'curv'"),
        ("--set=ifop=2009", "should be a table"),
        ("--set=last_year=1900", "last_year is before the data"),
        ("--plot=all.doc", "should end in one of .png"),
    ],
)
def test_bad_arguments_are_refused(quick_command, control, argument, message):
    result = quick_command("compare", control, argument)
    assert result.returncode == 2 and message in result.stderr


def test_on_the_real_files_the_models_agree_where_cohorts_have_converged(quick_command, shared):
    record = json.loads(quick_command("compare", shared / "jjm/2012/mod6a.ctl", "--json").stdout)
    in_1990 = [fit["biomass"][0][fit["years"].index(1990)] for fit in record["models"].values()]
    assert record["converged"] and max(in_1990) < 1.15 * min(in_1990)


def test_under_contraction_the_acoustic_survey_follows_biomass_squared_from_2002():
    truths = load("jack-mackerel-acoustic", truth={"sampling": {"noise": False}}).study.scenarios
    constant, contracting = (
        truth.start(Streams(1, 0), 0, frozenset()).observe(0).index[27:40, 0]  # 1997 to 2009
        for truth in truths.values()
    )
    expected = constant * np.append(np.ones(5), constant[5:] / constant[4])
    np.testing.assert_allclose(contracting, expected)


def test_ignoring_a_contraction_overfishes_the_stock():
    results = load("jack-mackerel-acoustic", replicates=2, years=10).run(workers=0)
    stored = results.dataset
    assert stored.fit_status.max() == 0
    ssb = stored.ssb.sel(scenario="contraction").isel(year=-1).mean(["replicate", "stock"])
    assert ssb.sel(procedure="assume distribution") < 0.8 * ssb.sel(procedure="assume contraction")


def test_in_the_bias_experiment_the_jjm_is_nearest_the_truth():
    results = load("jack-mackerel-bias", replicates=1).run(workers=0)
    stored = results.dataset
    assert stored.fit_status.max() == 0
    errors = (
        abs(np.log(stored.estimated_ssb / stored.ssb)).isel(year=-1).max(["replicate", "stock"])
    )
    assert (errors.sel(procedure="tisvpa, tuned") < errors.sel(procedure="tisvpa") / 5).all()
    errors = errors.drop_sel(procedure="tisvpa, tuned")  # which may be as near, by chance
    assert (errors.sel(procedure="jjm") == errors.min("procedure")).all()
