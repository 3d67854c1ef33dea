"""Selectivity curves. Widths are estimated as logs."""

import math

from estimation_models.ifop.kernel.tables import LOGISTIC, NORMAL, PLATEAU, Selectivity
from mse.numerics.arrays import Floats
from mse.numerics.jit import part

_LOWEST_LOG = -200.0  # keeps squares and ratios of what is never caught within range


@part
def fill_selectivity(x: Floats, selectivity: Selectivity) -> None:
    """Each block's curve, and the derivatives of its log by the block's parameters."""
    values, derivatives, ages = selectivity.values, selectivity.log_derivatives, selectivity.ages
    for b, block in enumerate(selectivity.blocks):
        if block.count == 0:
            continue
        position, width = x[block.first], math.exp(x[block.first + 1])
        for a in range(ages.size):
            z = (ages[a] - position) / width
            if block.shape == LOGISTIC:
                values[b, a] = 1 / (1 + math.exp(min(-math.log(19.0) * z, -_LOWEST_LOG)))
                by_z = math.log(19.0) * (1 - values[b, a])
                derivatives[b, 0, a], derivatives[b, 1, a] = -by_z / width, -by_z * z
            elif block.shape == NORMAL or z < 0:
                values[b, a], derivatives[b, 0, a], derivatives[b, 1, a] = _bell(z, width)
                derivatives[b, 2, a] = derivatives[b, 3, a] = 0.0
            elif block.shape == PLATEAU:
                falling_width = math.exp(x[block.first + 3])
                z = max(ages[a] - position - x[block.first + 2], 0.0) / falling_width
                values[b, a], derivatives[b, 0, a], derivatives[b, 3, a] = _bell(z, falling_width)
                derivatives[b, 1, a], derivatives[b, 2, a] = 0.0, derivatives[b, 0, a]


@part
def _bell(z: float, width: float) -> tuple[float, float, float]:
    """The value, and its log's derivatives by the centre and by the log width."""
    if -z * z / 2 < _LOWEST_LOG:
        return math.exp(_LOWEST_LOG), 0.0, 0.0
    return math.exp(-z * z / 2), z / width, z * z


@part
def reverse_selectivity(selectivity: Selectivity, gradient: Floats) -> None:
    values, derivatives, adjoint = (
        selectivity.values,
        selectivity.log_derivatives,
        selectivity.adjoint,
    )
    for b, block in enumerate(selectivity.blocks):
        for parameter in range(block.count):
            for a in range(values.shape[1]):
                change = adjoint[b, a] * values[b, a] * derivatives[b, parameter, a]
                gradient[block.first + parameter] += change


@part
def add_bends(x: Floats, selectivity: Selectivity, hessian: Floats) -> None:
    """The curvature of each limb of a dome, which first derivatives miss near its top."""
    values, adjoint, ages = selectivity.values, selectivity.adjoint, selectivity.ages
    for b, block in enumerate(selectivity.blocks):
        if block.shape in (NORMAL, PLATEAU):
            first, rising, falling = block.first, 0.0, 0.0
            for a in range(ages.size):
                if block.shape == NORMAL or ages[a] < x[first]:
                    rising -= adjoint[b, a] * values[b, a]
                elif ages[a] > x[first] + x[first + 2]:
                    falling -= adjoint[b, a] * values[b, a]
            hessian[first, first] += max(rising, 0.0) * math.exp(-2 * x[first + 1])
            if falling > 0:
                for i in (first, first + 2):
                    for j in (first, first + 2):
                        hessian[i, j] += falling * math.exp(-2 * x[first + 3])
