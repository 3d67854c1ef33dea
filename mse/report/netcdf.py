"""A store as one compressed NetCDF file."""

from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from mse.management.fits import Status

# These have tables of their own. As arrays they would have to fit in memory.
_TEXTS = ["failure_reason", "warnings"]
_STATUSES = {status.value: status.name.lower() for status in Status}
_FLAGS = {"fit_status": _STATUSES, "review_status": _STATUSES, "open": {0: "closed", 1: "open"}}
_REPLICATES_IN_A_CHUNK = 200  # a store's batches may be too small to compress well


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    plain = dataset.drop_vars(_TEXTS, errors="ignore").drop_encoding()
    labels = {name: axis.values.tolist() for name, axis in plain.coords.items()}
    batch = plain.chunksizes["replicate"][0]
    size = batch * max(_REPLICATES_IN_A_CHUNK // batch, 1)
    plain = plain.assign_coords(labels).chunk(replicate=size)
    for name in _FLAGS.keys() & plain.keys():
        values, meanings = np.array(list(_FLAGS[name]), plain[name].dtype), _FLAGS[name].values()
        plain[name] = plain[name].assign_attrs(flag_values=values, flag_meanings=" ".join(meanings))
    compressed: dict[str, Any] = {"zlib": True, "complevel": 4, "shuffle": True}
    encoding = {name: compressed | {"chunksizes": v.data.chunksize} for name, v in plain.items()}
    with dask.config.set(scheduler="synchronous"):
        plain.to_netcdf(path, engine="h5netcdf", encoding=encoding)
