"""A monthly truth and its data, under the names of the store's variables."""

import numpy as np

from mse.contracts.observations import Observations
from mse.population.seasons import SeasonalDynamics
from operating_models.replicate import by_year


def outcomes_of(truth: SeasonalDynamics, data: Observations) -> dict[str, np.ndarray]:
    """For every season, history too. `data` has a row for every month."""
    assert data.index is not None
    cohorts, series = truth.cohorts, by_year(truth.series() | truth.reference_points())
    return series | {
        "catch": truth.catch.sum(axis=1),
        "escapement": np.exp(-series["fishing_mortality"]),
        "monthly_biomass": (truth.numbers[:, :-1] * cohorts.weights * cohorts.present).sum(axis=2),
        "monthly_fishing_mortality": truth.fishing_mortality_by_step(),
        "monthly_effort": truth.effort,
        "monthly_catch": truth.catch,
        "monthly_index": data.index.reshape(*truth.effort.shape[:2], -1),
    }
