"""Whole chunks are encoded without zarr's arrays, and must be the files that those would write."""

import pytest

import mse
from estimation_models import Shortcut
from hcr import ConstantCatch
from mse.store import batches
from operating_models import jack_mackerel


@pytest.mark.parametrize("closed_loop", [True, False])
def test_the_quick_way_writes_the_same_files_as_zarr(closed_loop, tmp_path, monkeypatch):
    def chunks(name):
        procedures = {"greedy": mse.Procedure(None, ConstantCatch(1e5))}  # for text in warnings
        sizes = {"replicates": 2, "batch_size": 2, "workers": 0, "progress": False}
        if closed_loop:
            mse.run(jack_mackerel(), procedures, years=3, store=tmp_path / name, **sizes)
        else:
            mse.simulation_test(jack_mackerel(), {"a": Shortcut()}, store=tmp_path / name, **sizes)
        files = (tmp_path / name).glob("*/c.*")
        return {(path.parent.name, path.name): path.read_bytes() for path in files}

    encoded, encode = [], batches._encode
    monkeypatch.setattr(batches, "_encode", lambda *given: encoded.append(1) or encode(*given))
    quick = chunks("quick")
    assert len(encoded) == len(quick) > 10
    monkeypatch.setattr(batches, "_is_plain", lambda _: False)
    assert chunks("usual") == quick
