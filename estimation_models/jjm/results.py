"""Read the fitted population out of the kernel's arrays."""

import numpy as np

from estimation_models.jjm.kernel.tables import Model
from estimation_models.jjm.layout.layout import Layout
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats, Records
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import CONSTANT, CURVE


def age_structure(
    layout: Layout, model: Model, data: Observations, weights: Floats, x: Floats
) -> AgeStructure:
    """A copy of the population at `x`, the point last evaluated. `weights` is by source."""
    control, population, lead = layout.control, model.population, layout.lead
    fleets, years = len(control.fleets), layout.years.size
    selectivity = model.curves.values.take(layout.blocks.in_year, axis=0)
    fished = model.predictions.rows[: model.predictions.fished]
    fishing = np.zeros((years, fleets, layout.ages.size))
    fishing[fished["time"] - lead, fished["source"]] = model.predictions.fishing
    regimes = layout.stock_years["regime"][lead:]
    return AgeStructure(
        years=layout.years,
        ages=layout.ages,
        stocks=tuple(stock.name for stock in control.stocks),
        spawning_time=population.spawning_time,
        fleet_stock=np.array([fleet.stock for fleet in control.fleets]),
        recruitment_sd=np.exp(x[layout.regimes["sigma"][regimes[-1]]]),
        earlier_ssb=population.ssb[layout.first_parent_times],
        numbers=population.numbers[lead:].copy(),
        natural_mortality=population.natural[lead:].copy(),
        weights=layout.stock_weights[None].repeat(years, axis=0),
        maturity=layout.maturity[None].repeat(years, axis=0),
        ssb=population.ssb[lead:].copy(),
        curves=_curves(layout, model, x).take(regimes),
        fishing=fishing,
        selectivity=selectivity[:, :fleets],
        catch_weights=weights[:, :fleets],
        index_stock=np.array([index.stock for index in control.indices], int),
        index_power=np.exp(x[layout.log_power]),
        index_selectivity=selectivity[:, fleets:],
        index_weights=weights[:, fleets:],
        catchability=np.exp(layout.log_catchability(x)),
        length_keys=model.lengths.keys.copy(),
        length_key_in_use=np.array([regime.growth_set for regime in control.regimes])[regimes],
        ageing_error=data.ageing_error if control.ageing_error else None,
    )


def _curves(layout: Layout, model: Model, x: Floats) -> Records:
    regimes, shape = layout.regimes, layout.control.curve_shape
    curves = np.zeros(regimes.size, CURVE)
    curves["shape"], curves["steepness"] = shape, np.exp(x[regimes["steepness"]])
    curves["r0"] = np.exp(x[regimes["r0"]])
    curves["b0"] = model.population.ssb[regimes["b0_time"], regimes["stock"]]
    if shape == CONSTANT:  # recruits follow their mean, and SSB per recruit stays B0/R0
        mean_over_r0 = np.exp(x[regimes["mean"]]) / curves["r0"]
        curves["r0"] *= mean_over_r0
        curves["b0"] *= mean_over_r0
    return curves
