import pandas as pd
import pytest
import xarray as xr

import mse
from mse.report.netcdf import write_netcdf
from tests.mse.conftest import ODD_NAME
from tests.toy import Toy


def test_csv_and_netcdf_hold_the_results(results, tmp_path):
    results.export(tmp_path)
    table = pd.read_csv(tmp_path / "by_year_stock.csv", encoding="utf-8-sig")
    assert set(table["procedure"]) == {"low", f"'{ODD_NAME}"}  # text, not a formula
    assert len(table) == 2 * 2 * 200 * 6
    for names in (table.columns[5:], pd.read_csv(tmp_path / "variables.csv")["variable"]):
        assert list(names) == sorted(names)
    row = table.query("scenario == 'poor' and procedure == 'low' and replicate == 7").iloc[2]
    true = results.dataset["ssb"].sel(scenario="poor", procedure="low", replicate=7, year=2002)
    assert row["ssb"] == pytest.approx(true.values[0])
    with xr.open_dataset(tmp_path / "results.nc") as again:
        assert again["procedure"].values.tolist() == results.procedures
        assert (again["ssb"].values == results.dataset["ssb"].values).all()
        assert again["ssb"].attrs["units"] == "t"


def test_a_place_that_cannot_be_written(results, tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(mse.InputError, match="cannot be written"):
        results.export(tmp_path / "file")
    assert (tmp_path / "file").read_text() == "mine"


def test_warnings_stand_beside_the_metrics_that_they_touch(tmp_path):
    def doubtful(situation):
        return mse.Advice(10.0, warnings=("Not sure.",))

    procedures = {"sure": lambda situation: 10.0, "unsure": doubtful}
    procedures = {name: mse.Procedure(None, rule) for name, rule in procedures.items()}
    sizes = {"replicates": 2, "years": 3, "workers": 0, "progress": False}
    scoring = mse.Scoring(sets={"set": {"base": 1}})
    mse.run(Toy(), procedures, scoring=scoring, **sizes).export(tmp_path)
    metrics = pd.read_csv(tmp_path / "metrics.csv", keep_default_na=False)
    assert set(metrics["scenario"]) == {"set", "base"}
    assert metrics["warnings"].eq(metrics["procedure"].map({"sure": "", "unsure": "other"})).all()
    assert pd.read_csv(tmp_path / "warnings.csv")["example"].tolist() == ["Not sure."]
    assert "warnings" not in pd.read_csv(tmp_path / "by_year.csv")
    with xr.open_dataset(tmp_path / "results.nc") as again:
        assert "warnings" not in again


def test_a_failed_export_replaces_no_file(tmp_path, monkeypatch):
    def full(*arguments, **keywords):
        raise OSError(28, "No space left on device")

    def run(tac):
        procedures = {"fixed": mse.Procedure(None, lambda situation: tac)}
        return mse.run(Toy(), procedures, replicates=1, years=2, workers=0, progress=False)

    before = {path: path.read_bytes() for path in run(10.0).export(tmp_path, netcdf=False)}
    monkeypatch.setattr(xr.Dataset, "to_netcdf", full)
    with pytest.raises(mse.InputError, match="No space left"):
        run(20.0).export(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_netcdf_is_compressed_and_explains_its_codes(results, tmp_path):
    write_netcdf(results.dataset, tmp_path / "results.nc")
    with xr.open_dataset(tmp_path / "results.nc") as again:
        assert all(variable.encoding["zlib"] for variable in again.values())
        status = again["fit_status"]
        flags = dict(zip(status.flag_values, status.flag_meanings.split(), strict=True))
        assert (flags[-2], flags[0], flags[2]) == ("not_run", "ok", "not_converged")
        assert status.flag_values.dtype == status.dtype
