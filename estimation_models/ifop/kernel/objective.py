"""The objective and its gradient, in one pass forward and one back."""

from collections.abc import Sequence
from typing import NamedTuple

from estimation_models.ifop.kernel.fits import fit_indices, fit_samples, reverse_sight, sight
from estimation_models.ifop.kernel.population import penalise_recruits, project, reverse_project
from estimation_models.ifop.kernel.selectivity import fill_selectivity, reverse_selectivity
from estimation_models.ifop.kernel.tables import (
    CAP_PENALTY,
    GROWTH,
    INDEX,
    PRIORS,
    RECRUITS,
    Fleets,
    Indices,
    Lengths,
    Life,
    Population,
    Predictions,
    Priors,
    Samples,
    Selectivity,
)
from mse.contracts.biology import fill_length_key
from mse.numerics.arrays import Floats
from mse.numerics.jit import lean_kernel, part


class Model(NamedTuple):
    life: Life
    fleets: Fleets
    selectivity: Selectivity
    population: Population
    predictions: Predictions
    age_samples: Samples
    length_samples: Samples
    lengths: Lengths
    indices: Indices
    priors: Priors
    components: Floats


@lean_kernel
def evaluate(x: Floats, gradient: Floats, packed: Sequence[Model]) -> float:
    model = packed[0]
    life, selectivity, state = model.life, model.selectivity, model.population
    predictions, lengths, components = model.predictions, model.lengths, model.components
    for zeroed in (gradient, components, state.ssb_adjoint):
        zeroed.fill(0.0)
    state.adjoint.fill(0.0)
    selectivity.adjoint.fill(0.0)
    lengths.adjoint.fill(0.0)

    fill_selectivity(x, selectivity)
    if lengths.estimated:
        fill_length_key(x[GROWTH:RECRUITS], lengths.bins, lengths.key, lengths.derivatives)
    components[CAP_PENALTY] = project(x, life, model.fleets, selectivity.values, state)
    sight(predictions, selectivity.values, state.numbers)

    fit_samples(model.age_samples, predictions, lengths, False, components)
    fit_samples(model.length_samples, predictions, lengths, True, components)
    components[INDEX] = fit_indices(model.indices, predictions)
    penalise_recruits(x, life, state, gradient, components)
    components[PRIORS] = _penalise_parameters(x, model.priors, gradient)

    reverse_sight(predictions, selectivity, state)
    reverse_project(life, model.fleets, selectivity, state, gradient)
    if lengths.estimated:
        _reverse_length_key(lengths, gradient)
    reverse_selectivity(selectivity, gradient)
    total = 0.0
    for component in components:
        total += component
    return total


@part
def _penalise_parameters(x: Floats, priors: Priors, gradient: Floats) -> float:
    penalty = 0.0
    for i in range(x.size):
        pull = priors.precisions[i] * (x[i] - priors.means[i])
        penalty += pull * (x[i] - priors.means[i]) / 2
        gradient[i] += pull
    return penalty


@part
def _reverse_length_key(lengths: Lengths, gradient: Floats) -> None:
    derivatives = lengths.derivatives
    for parameter in range(derivatives.shape[0]):
        for a in range(derivatives.shape[1]):
            for i in range(derivatives.shape[2]):
                gradient[GROWTH + parameter] += lengths.adjoint[a, i] * derivatives[parameter, a, i]
