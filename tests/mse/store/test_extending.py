"""What may be added to a store, and what is refused."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import mse
from mse.management.procedure import Banking
from mse.store import arrays, layout
from tests.mse.running import pond
from tests.mse.running.watching import contents, forget_begun, replicates_begun


def plain(folder):
    """As a user would open it, and without a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(folder / "results.zarr").load()


def test_xarray_reads_the_store_unaided(tmp_path):
    pond.run(tmp_path, title="A pond", seed=7)
    data = plain(tmp_path)
    assert data["ssb"].dims == ("scenario", "procedure", "replicate", "year", "stock")
    assert data["ssb"].attrs == {"units": "t", "long_name": "Spawning biomass"}
    assert data["year"].values.tolist() == [2001, 2002, 2003, 2004, 2005]
    assert (data.attrs["mse_format_version"], data.attrs["seed"]) == (1, 7)
    assert json.loads(data.attrs["experiment"])["scenarios"]["base"]["growth"] == 0.4
    assert json.loads(data.attrs["library_versions"])["numpy"] == np.__version__


def test_more_replicates_redo_none(undisturbed, tmp_path):
    pond.run(tmp_path, replicates=5)  # this ends in the middle of a batch
    forget_begun(tmp_path)
    pond.run(tmp_path)
    assert replicates_begun(tmp_path) == list(range(5, 12))
    assert contents(tmp_path) == undisturbed
    forget_begun(tmp_path)
    pond.run(tmp_path, replicates=3)
    assert replicates_begun(tmp_path) == []
    assert contents(tmp_path) == undisturbed


def test_more_procedures_and_scenarios_redo_none(tmp_path):
    """The new procedure also brings a variable that the store does not have yet."""
    signals, banking = tmp_path / "signals", Banking(bank=0.1, borrow=0.1)
    procedures = {
        "tenth": mse.Procedure(pond.survey, pond.tenth),
        "banked": mse.Procedure(pond.survey, pond.fifth, banking=banking),
    }
    truths = {"base": pond.Pond(signals), "slow": pond.Pond(signals, growth=0.2)}
    pond.run(tmp_path, replicates=2)
    forget_begun(tmp_path)
    for _ in range(2):
        pond.run(tmp_path, replicates=2, truth=truths, procedures=procedures)
        assert replicates_begun(tmp_path) == [1, 1, 1]
    pond.run(tmp_path / "at once", replicates=2, truth=truths, procedures=procedures)
    assert np.isfinite(plain(tmp_path)["quota"].sel(procedure="banked")).all()
    assert contents(tmp_path).keys() == contents(tmp_path / "at once").keys()
    xr.testing.assert_identical(plain(tmp_path), plain(tmp_path / "at once"))


def test_an_extension_that_was_cut_short_is_finished(undisturbed, tmp_path, monkeypatch):
    pond.run(tmp_path, replicates=4)
    resize = zarr.Array.resize

    def failing(array, shape):
        if array.path == "ssb":
            raise OSError(28, "No space left on device")
        resize(array, shape)

    with monkeypatch.context() as patch, pytest.raises(mse.RunError, match="No space left"):
        patch.setattr(zarr.Array, "resize", failing)
        pond.run(tmp_path)
    pond.run(tmp_path)
    assert contents(tmp_path) == undisturbed


@pytest.mark.parametrize("first_seed", [0, 1])
def test_a_store_whose_making_was_cut_short_is_made_again(
    undisturbed, tmp_path, monkeypatch, first_seed
):
    replace = Path.replace

    def failing(draft, path):
        if path == tmp_path / "results.zarr" / "zarr.json":
            raise OSError(28, "No space left on device")
        replace(draft, path)

    with monkeypatch.context() as patch, pytest.raises(mse.RunError, match="No space left"):
        patch.setattr(Path, "replace", failing)
        pond.run(tmp_path, seed=first_seed)
    pond.run(tmp_path)
    assert contents(tmp_path) == undisturbed


def named_tenth(rule, **settings):
    return {"procedures": {"tenth": mse.Procedure(pond.survey, rule, **settings)}}


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"seed": 1}, "seed: 0 in the store, 1 now"),
        ({"years": 6}, "years: 5 in the store, 6 now"),
        ({"truth": pond.Pond("signals", 0.5)}, "scenarios.base.growth: 0.4 in the store, 0.5 now"),
        (named_tenth(pond.tenth, interval=2), "procedures.tenth.interval: 1 in the store, 2 now"),
        (named_tenth(pond.fifth), "procedures.tenth.rule.kind: tenth in the store, fifth now"),
    ],
)
def test_a_changed_experiment_is_refused_with_the_difference(tmp_path, changes, difference):
    pond.run(tmp_path, replicates=1)
    before = contents(tmp_path)
    with pytest.raises(mse.InputError, match="holds a different experiment") as refusal:
        pond.run(tmp_path, **changes)
    assert str(refusal.value).splitlines()[1:] == [f"  {difference}"]
    assert contents(tmp_path) == before


def fill_with_notes(place):
    place.mkdir()
    (place / "notes.txt").write_text("mine")


def fill_with_a_newer_format(place):
    zarr.create_group(place, attributes={"mse_format_version": 99})


@pytest.mark.parametrize(
    "fill",
    [
        fill_with_notes,
        fill_with_a_newer_format,
        lambda place: place.write_text("mine"),
        lambda place: zarr.create_group(place),
        lambda place: zarr.create_group(place, zarr_format=2),
        lambda place: zarr.create_array(place, shape=3, dtype=float),
    ],
)
def test_what_is_not_ours_is_never_overwritten(tmp_path, fill):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    fill(tmp_path / "results.zarr")
    before = files()
    with pytest.raises(mse.InputError, match="will not be overwritten"):
        pond.run(tmp_path)
    assert files() == before


def test_other_library_versions_give_a_warning(tmp_path, monkeypatch):
    pond.run(tmp_path, replicates=1)
    newer, said = arrays.library_versions() | {"numpy": "9.0"}, []
    monkeypatch.setattr(arrays, "library_versions", lambda: newer)
    monkeypatch.setattr(layout.logger, "warning", lambda text, *parts: said.append(text % parts))
    pond.run(tmp_path, replicates=2)
    assert said == [
        f"The store was begun with numpy {np.__version__}, and this is 9.0. Results may differ."
    ]
