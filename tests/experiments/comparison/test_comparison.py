"""Sensitivity analysis: the file, the fits, the page, and the bundled sets."""

import json

import numpy as np
import pandas as pd
import pytest

from estimation_models import DelayDifference
from experiments import compare
from experiments.comparison import tables
from experiments.files.comparison import ComparisonFile, expand_variants
from experiments.files.toml_tables import bundled
from mse import InputError
from mse.streams import Streams
from operating_models import bigeye

OWN = """
import mse

def scaled(observations, factor=1.0):
    if factor < 0:
        raise ValueError("<b>no fish</b>")
    return mse.Assessment(years=observations.years, ssb=factor * observations.index[:, 0])
"""
FILE = """
data = "stock.csv"
base = { kind = "delay-difference", steepness = 0.7 }
variants.base.grid.natural_mortality = [0.4, 0.6]
variants.short.max_iterations = 1
variants."<i>own</i>" = { kind = "own.py:scaled", grid.factor = [2, -1] }
show = [{ title = "Missing", kind = "yield", fits = [5] }, { title = "Data", kind = "fit" }]
"""


@pytest.fixture(scope="module")
def simulation():
    return bigeye().start(Streams(1, 0), 0, frozenset())


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    """Rendering is most of a page's time. The figures are still made."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def study(tmp_path, simulation):
    folder, data = tmp_path / "study", simulation.observe(0)
    folder.mkdir()
    columns = {"year": data.years, "catch": data.catch.sum(axis=1), "cpue": data.index[:, 0]}
    pd.DataFrame(columns).to_csv(folder / "stock.csv", index=False)
    (folder / "own.py").write_text(OWN, encoding="utf-8")
    (folder / "mine.toml").write_text(FILE, encoding="utf-8")
    return folder / "mine.toml"


def test_variants_cross_the_axes_and_the_grid():
    file = ComparisonFile(
        base={"kind": "ifop", "sources": {"a": {"sigma": 1}}},
        simulated={"last_year": 2000},
        variants={"x": {}, "y": "tisvpa"},
        axes={"q": {"constant": {}, "falling": {"sources": {"a": {"timing": 0.5}}}}},
        grid={"steepness": [0.6, 0.8]},
    )
    variants = expand_variants(file, simulated=False)
    assert len(variants) == 8
    settings, levels = variants["x, falling, steepness=0.8"]
    assert settings == {
        "kind": "ifop",
        "sources": {"a": {"sigma": 1, "timing": 0.5}},
        "steepness": 0.8,
    }
    assert levels == {"variant": "x", "q": "falling", "steepness": "steepness=0.8"}
    assert variants["y, constant, steepness=0.6"].settings == {"kind": "tisvpa", "steepness": 0.6}
    assert next(iter(expand_variants(file, simulated=True).values())).settings["last_year"] == 2000


def test_every_variant_is_a_row_and_equals_its_fit_alone(quick_command, study, tmp_path):
    result = quick_command("compare", study, "--json", "--set=last_year=2015")
    record = json.loads(result.stdout)
    assert result.returncode == 1 and not record["converged"] and record["truth"] is None
    for part in ("models", "summary"):
        assert [row["converged"] for row in record[part].values()] == [1, 1, 0, 1, 0]
    model = DelayDifference(steepness=0.7, natural_mortality=0.6)
    data = model.read(study.with_name("stock.csv")).through(2015)
    assert record["models"]["base, natural_mortality=0.6"]["ssb"] == model.fit(data).ssb.tolist()
    own = record["summary"]["<i>own</i>, factor=2"]
    assert own["ssb"] == pytest.approx(2 * data.index[-1, 0]) and own["last_year"] == 2015
    assert [row["group"] for row in record["criteria"].values()] == [1, 1, None, None, None]
    page = (tmp_path / "mine.html").read_text(encoding="utf-8")
    assert "2 FAILED" in page and "&lt;b&gt;no fish" in page and "<i>" not in page
    assert "Not available: the fit" in page and "it has no likelihood" in page


def test_a_page_is_written_even_if_every_fit_raises(quick_command, study, tmp_path):
    study.write_text('base = { kind = "own.py:scaled", factor = -1 }', encoding="utf-8")
    result = quick_command("compare", study, study.with_name("stock.csv"), "--out=all.html")
    assert result.returncode == 1 and "base: FAILED (ValueError" in result.stdout
    assert "1 FAILED" in (tmp_path / "all.html").read_text(encoding="utf-8")


def test_a_variant_may_have_its_own_data(study):
    table = pd.read_csv(study.with_name("stock.csv"))
    table.assign(cpue=table.cpue**0.9).to_csv(other := study.with_name("other.csv"), index=False)
    variants = {"a": {}, "b": {"data": str(other)}}
    result = compare(variants, study.with_name("stock.csv"), base="delay-difference")
    assert result.converged and result.criteria.why_not["b"].endswith("in: indices")


def test_simulated_data_come_with_their_truth(simulation):
    result = compare({"a": DelayDifference(), "b": "surplus-production"}, truth="bigeye")
    alone, truth = DelayDifference().fit(simulation.observe(0)), simulation.true_history()
    assert result.table.ssb_error["a"] == pytest.approx(alone.ssb[0, -1] / truth.ssb[0, -1] - 1)
    assert "recruitment" not in result.true_quantities  # the truth counts fish, and the fit weighs
    np.testing.assert_allclose(result.components.sum(axis=1), result.table.objective)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"varients": {}}, "did you mean 'variants'"),
        ({"grid": {"steepnes": [0.5]}}, "steepnes=0.5: unknown key 'steepnes'"),
        ({"grid": {"steepness": 0.5}}, "grid: steepness: should be a list"),
        ({"grid": {"rho": list(range(1000)), "x": list(range(1000))}}, "the limit here is 200"),
        ({"axes": {"none": {}}}, "axes.none: should have at least one label"),
        ({"base": {}}, "needs a 'kind'"),
        ({"truth": None}, "there is nothing to fit"),
        ({"last_year": 1900}, "last_year is before the data"),
        ({"names": {"longline": "purse_seine"}}, "would have the same name"),
        ({"variants": {"a": {"data": "x.csv"}}}, "the others' are simulated"),
        ({"show": [{"title": "", "kind": "fit", "fits": [2]}]}, "unknown fit '2'"),
        ({"show": [{"title": "", "kind": "series"}]}, "needs panels"),
    ],
)
def test_bad_input_is_refused_before_any_fit(changes, message):
    with pytest.raises(InputError, match=message):
        compare({"a": {}}, **{"truth": "bigeye", "base": "delay-difference"} | changes)


def test_a_misspelt_name_and_another_file_in_the_pages_place(quick_command, tmp_path):
    assert "did you mean 'jjm-2010'" in quick_command("compare", "jjm-2001").stderr
    (tmp_path / "jjm-2010.html").write_text("mine", encoding="utf-8")
    result = quick_command("compare", "jjm-2010")
    assert result.returncode == 2 and "Fitting" not in result.stderr


@pytest.mark.parametrize("name", bundled("comparison"))
def test_a_bundled_set_converges_and_has_all_that_it_shows(name):
    result = compare(name)
    assert result.converged and result.truth is not None
    if name == "ifop-2009":
        assert {each.estimator.sources["DEPM"].last_year for each in result.variants.values()} == {
            2007
        }
    given = {key for each in result.variants.values() for key in each.quantities}
    for exhibit in result.file.show:
        for keys in exhibit.panels.values():
            assert set([keys] if isinstance(keys, str) else keys.values()) <= given
        if exhibit.rows:
            table = tables.exhibit_table(result, exhibit).drop("truth", errors="ignore")
            assert table.notna().all(axis=None)


def test_the_bigeye_paper_s_figures_stand_beside_ours_of_the_same_years(shared):
    result = compare("bigeye-delay-difference", shared / "data/bigeye/iotc_1979_2021.csv")
    ours = {
        label: tables.exhibit_table(result, exhibit).loc["known sds", label]
        for exhibit in result.file.show
        for label in exhibit.printed
    }
    assert ours == pytest.approx({"Depletion": 0.64, "F / Fmsy": 0.47, "MSY": 117_956}, rel=0.01)


def test_table_12_accounts_for_each_objective(shared):
    result = compare("jjm-2010", shared / "jjm/2012/mod6a.ctl", last_year=2010)
    table = tables.exhibit_table(result, result.file.show[0])
    np.testing.assert_allclose(table.drop(columns="Total").sum(axis=1), result.table.objective[:7])
    assert table["Other terms"].abs().max() < 0.05
    assert list(result.criteria.dropna(subset="group").index) == ["Model 1", "Model 4", "Model 7"]


def test_the_page_of_many_fits_counts_those_in_a_range(tmp_path):
    values = {"title": "T", "kind": "values", "rows": {"h": "steepness"}, "between": [0.58, 0.72]}
    grid = {"steepness": [0.55 + 0.05 * step for step in range(7)], "recruitment_sd": [0.3, 0.5]}
    result = compare({}, truth="bigeye", base="delay-difference", grid=grid, show=[values])
    result.report(tmp_path / "many.html")
    page = (tmp_path / "many.html").read_text(encoding="utf-8")
    assert "from 0.58 to 0.72 in 6 of the 14 fits" in page and "SSB by axis" in page
