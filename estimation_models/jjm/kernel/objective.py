"""The objective and its gradient: forward to the predictions, then back again."""

from collections.abc import Sequence

from estimation_models.jjm.kernel.compositions import (
    add_compositions,
    make_length_keys,
    predict_proportions,
    reverse_length_keys,
)
from estimation_models.jjm.kernel.penalties import (
    add_cap_penalty,
    add_priors,
    add_quadratic_penalty,
    add_recruitment,
)
from estimation_models.jjm.kernel.population import (
    add_fishing,
    make_natural_mortality,
    make_numbers,
    make_ssb,
    reverse_fishing,
    reverse_natural_mortality,
    reverse_numbers,
    reverse_ssb,
)
from estimation_models.jjm.kernel.predictions import (
    add_totals,
    make_predictions,
    reverse_predictions,
)
from estimation_models.jjm.kernel.selectivity import (
    add_selectivity_penalties,
    make_curves,
    reverse_curves,
)
from estimation_models.jjm.kernel.tables import Model
from mse.numerics.arrays import Floats
from mse.numerics.jit import lean_kernel, part


@part
def _clear(values: Floats) -> None:
    for i in range(values.size):
        values[i] = 0.0


@lean_kernel
def evaluate(packed: Sequence[Model], x: Floats, gradient: Floats) -> float:
    curves, population, predictions, ages, lengths, growth, penalties, terms, adjoints = packed[0]
    _clear(adjoints)
    _clear(gradient)
    _clear(terms)

    make_curves(curves, x)
    make_natural_mortality(population, x)
    add_fishing(predictions, curves, population.total, x)
    make_numbers(population, x)
    make_ssb(population)
    make_predictions(predictions, population, curves)
    make_length_keys(growth, lengths.keys, x)
    predict_proportions(ages, predictions.seen)
    predict_proportions(lengths, predictions.seen)

    add_totals(predictions, x, terms, gradient)
    add_compositions(ages, predictions.seen, predictions.by_log_seen, terms)
    add_compositions(lengths, predictions.seen, predictions.by_log_seen, terms)
    add_selectivity_penalties(curves, terms, gradient)
    add_recruitment(penalties, population, x, terms, gradient)
    add_priors(penalties, x, terms, gradient)
    if penalties.quadratic:
        add_quadratic_penalty(predictions, penalties.idle_cells, terms)
    else:
        add_cap_penalty(population, terms)

    reverse_length_keys(growth, lengths, predictions.seen, gradient)
    reverse_predictions(predictions, population, curves)
    reverse_ssb(population)
    reverse_numbers(population, gradient)
    reverse_fishing(predictions, curves, population.by_total, gradient)
    reverse_natural_mortality(population, gradient)
    reverse_curves(curves, gradient)

    objective = 0.0
    for term in terms:
        objective += term
    return objective
