"""A monthly truth and its data, under the names of the store's variables."""

import numpy as np

from mse.fisheries.seasons import SeasonalDynamics
from mse.observations import Observations


def outcomes_of(truth: SeasonalDynamics, data: Observations, past: int) -> dict[str, np.ndarray]:
    """`data` has a row for every month, and the first `past` seasons are history."""
    cohorts, yearly = truth.cohorts, data.by_year()
    assert data.index is not None and yearly.index is not None
    series = {name: values.T for name, values in truth.series().items()}
    series["catch"] = truth.catch.sum(axis=1)
    history = {f"historical_{name}": series[name][:past] for name in series.keys() - {"biomass"}}
    series |= {name: values.T for name, values in truth.reference_points().items()}
    series |= {
        "escapement": np.exp(-series["fishing_mortality"]),
        "observed_catch": yearly.catch,
        "observed_index": yearly.index,
        "monthly_biomass": (truth.numbers[:, :-1] * cohorts.weights * cohorts.present).sum(axis=2),
        "monthly_fishing_mortality": truth.fishing_mortality_by_step(),
        "monthly_effort": truth.effort,
        "monthly_catch": truth.catch,
        "monthly_index": data.index.reshape(*truth.effort.shape[:2], -1),
    }
    future = {name: values[past:] for name, values in series.items()}
    return future | history | {"historical_index": yearly.index[:past]}
