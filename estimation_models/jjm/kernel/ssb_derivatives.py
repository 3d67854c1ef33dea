"""How the last year's SSB depends on the parameters."""

from collections.abc import Sequence

from estimation_models.jjm.kernel.population import (
    reverse_fishing,
    reverse_natural_mortality,
    reverse_numbers,
    reverse_ssb,
)
from estimation_models.jjm.kernel.selectivity import reverse_curves
from estimation_models.jjm.kernel.tables import Model
from mse.numerics.arrays import Floats
from mse.numerics.jit import lean_kernel


@lean_kernel
def add_ssb_derivatives(packed: Sequence[Model], stock: int, gradient: Floats) -> None:
    """The gradient of a stock's last log SSB, at the point last evaluated."""
    curves, population, predictions, _, _, _, _, _, adjoints = packed[0]
    for i in range(adjoints.size):
        adjoints[i] = 0.0
    population.by_log_ssb[-1, stock] = 1.0
    reverse_ssb(population)
    reverse_numbers(population, gradient)
    reverse_fishing(predictions, curves, population.by_total, gradient)
    reverse_natural_mortality(population, gradient)
    reverse_curves(curves, gradient)
