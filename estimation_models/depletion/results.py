"""What every depletion model reports, and whether its scale can be trusted."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from estimation_models.depletion.grid import Grid
from mse.contracts.assessment import Assessment
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.population.seasons import SeasonalDynamics
from mse.warnings import Doubt, stale_index

DOUBTFUL_SCALE = math.log(2) / 1.96  # the 95% interval reaches a factor of two
_NO_SCALE = 2.0  # and here a factor of fifty


def conclude_seasons(
    grid: Grid,
    dynamics: SeasonalDynamics,
    series: dict[str, Floats],
    components: dict[str, float],
    warnings: list[Doubt],
) -> Assessment:
    if grid.steps_seen < grid.shape[1]:
        cause = f"F and SSB count the fishing of its first {grid.steps_seen} months only"
        warnings.append(Doubt("part-season", f"The season {grid.years[-1]} is not over: {cause}."))
    warnings.extend(_on_curve(grid, dynamics))
    warnings.extend(stale_index(grid.years, grid.cpue_counts > 0))
    return Assessment(
        years=grid.years,
        ssb=series["ssb"],
        biomass=series["biomass"],
        recruitment=series["recruitment"],
        fishing_mortality=series["fishing_mortality"],
        curve_through="mean",
        model="depletion",
        warnings=tuple(warnings),
        components=components,
        estimates=dynamics.estimates,
        details={
            "variant": grid.options.variant,
            "cpue_steps": grid.window,
            "escapement": np.exp(-series["fishing_mortality"][0]),
            "fishing_mortality_by_step": dynamics.fishing_mortality_by_step(),
        },
        observations=grid.data,
        dynamics=dynamics,
    )


def _on_curve(grid: Grid, dynamics: SeasonalDynamics) -> Iterator[Doubt]:
    if grid.data.season_months and not (dynamics.relative or dynamics.lacking):
        try:
            _ = dynamics.production
        except InputError as error:
            yield Doubt("reference-points", f"There are no reference points: {error}.")


def judge_scale(fit: Assessment, scale_sd: float) -> dict[str, Any]:
    """A review of the fit. `scale_sd` is the standard error of the mean log recruits."""
    determined = bool(scale_sd <= DOUBTFUL_SCALE)
    changes = {"details": {**fit.details, "scale_sd": scale_sd, "scale_determined": determined}}
    if determined:
        return changes
    cause = "the catches deplete the stock too little for the CPUE to show it"
    if scale_sd <= _NO_SCALE:
        doubt = f"abundance may be out by a factor of {math.exp(1.96 * scale_sd):.1f}"
        warning = Doubt("undetermined-scale", f"The scale is undetermined: {cause}, and {doubt}.")
        return {**changes, "warnings": [warning]}
    warnings = [Doubt("undetermined-scale", f"The scale is undetermined: {cause}.")]
    failure = {"converged": False, "message": "the scale is undetermined"}
    return {**changes, **failure, "warnings": warnings}
