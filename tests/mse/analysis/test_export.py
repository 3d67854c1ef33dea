import pandas as pd
import pytest
import xarray as xr

import mse
from tests.mse.analysis.conftest import ODD_NAME


def test_csv_and_netcdf_hold_the_results(results, tmp_path):
    results.export(tmp_path)
    table = pd.read_csv(tmp_path / "by_year_stock.csv", encoding="utf-8-sig")
    assert set(table["procedure"]) == {"low", f"'{ODD_NAME}"}  # text, not a formula
    assert len(table) == 2 * 2 * 200 * 6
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
