"""The fits and advice that failed in a run."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.management.fits import Status
from mse.results import tables


def list_failures(dataset: xr.Dataset, scenarios: list[str], procedures: list[str]) -> pd.DataFrame:
    columns, rows = ["scenario", "procedure", "replicate", "year", "status", "reason"], []
    for scenario in scenarios:
        for procedure in procedures:
            for block in tables.finished_blocks(dataset, scenario, procedure):
                status = block["fit_status"].values
                failed = np.argwhere(status >= Status.NOT_CONVERGED)
                reasons = block["failure_reason"].values if failed.size else status
                replicates, years = block["replicate"].values, block["year"].values
                for place in map(tuple, failed):
                    name = Status(status[place]).name.lower().replace("_", " ")
                    when = replicates[place[0]], years[place[1] if place[1:] else -1]
                    rows.append((scenario, procedure, *when, name, reasons[place]))
    return pd.DataFrame(rows, columns=columns)
