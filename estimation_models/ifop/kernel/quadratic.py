"""A quadratic form in one moment's log numbers at age and the parameters, and its substitutions.

The form is one square matrix, with the ages first. Their rows are whole. The block of the
parameters is the sum of what is stored and its transpose, so that each change runs along a row.
"""

import math
from typing import NamedTuple

from estimation_models.fitting.products import product
from mse.numerics.arrays import Floats, Ints
from mse.numerics.jit import part


class Term(NamedTuple):
    """Room for the slopes of one residual."""

    by_age: Floats
    places: Ints  # of parameters, in the form
    slopes: Floats


@part
def add_square(
    form: Floats, weight: float, by_age: Floats, places: Ints, slopes: Floats, count: int
) -> None:
    """Add the square of a term with slopes by age, and by the parameters at `count` places."""
    ages = by_age.size
    product(form[:ages, :ages], True, weight, by_age[:, None], by_age[None])
    for j in range(count):
        factor, place = weight * slopes[j], places[j]
        for a in range(ages):
            form[a, place] += factor * by_age[a]
    for i in range(count):
        for j in range(count):
            form[places[i], places[j]] += weight * slopes[i] * slopes[j] / 2


@part
def equate(form: Floats, ages: int, age: int, place: int) -> None:
    """Substitute z + θ for one age's log numbers z. The caller then drops that age."""
    for p in range(form.shape[1]):
        form[place, p] += form[age, p]
    form[place, place] += form[age, age] / 2
    for a in range(ages):
        form[a, place] += form[a, age]


@part
def substitute(
    form: Floats, slopes: Floats, places: Ints, mixes: Floats, sums: Floats, inner: Floats
) -> None:
    """Substitute z + slopes·u for the log numbers z. `sums` and `inner` are spare.

    The variables u are the parameters at `places`, and then mixes·z.
    """
    count, (rank, ages) = places.size, mixes.shape
    size = count + rank
    product(sums[:size], False, 1.0, slopes[:, :size].T, form)
    product(inner[:size, :size], False, 1.0, sums[:size, :ages], slopes)
    for i in range(count):
        row, added, place = form[places[i]], sums[i], places[i]
        for p in range(row.size):
            row[p] += added[p]
        for a in range(ages):
            form[a, place] += added[a]
        for j in range(count):
            row[places[j]] += inner[i, j] / 2
        for k in range(count, size):
            sums[k, place] += inner[k, i]
    mixed = sums[count:size]
    product(form[:ages], True, 1.0, mixes.T, mixed)
    product(mixed[:, :ages], True, 1.0, inner[count:size, count:size], mixes)
    product(form[:ages, :ages], True, 1.0, mixed[:, :ages].T, mixes)


@part
def make_younger(form: Floats, ages: int, old: float) -> None:
    """Go back a year, without the recruits. `old` is the share of the plus group that was in it."""
    last = ages - 1
    for a in range(last):
        factor = 1 - old if a == last - 1 else 1.0
        for p in range(form.shape[1]):
            form[a, p] = factor * form[a + 1, p]
    for p in range(form.shape[1]):
        form[last, p] *= old
    for a in range(ages):
        for b in range(last):
            form[a, b] = form[a, b + 1]
        form[a, last - 1] *= 1 - old
        form[a, last] *= old


@part
def fold(form: Floats, ages: int, hessian: Floats, closed: int) -> None:
    """Fill the parameters' `hessian`, with the `closed` variables after them at their optimum."""
    size = len(hessian)
    first, stop = ages + size, ages + size + closed
    for i in range(size):
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = form[ages + i, ages + j] + form[ages + j, ages + i]
    for i in range(first, stop):
        for j in range(ages, i + 1):
            form[i, j] += form[j, i]
    for last in range(stop - 1, first - 1, -1):  # Cholesky's steps, on those rows alone
        row = form[last : last + 1, ages:last]
        scale = 1 / math.sqrt(form[last, last]) if form[last, last] > 0 else 0.0
        for j in range(row.size):
            row[0, j] *= scale
        product(form[first:last, ages:last], True, -1.0, row[:, size:].T, row)
    roots = form[first:stop, ages:first]
    product(hessian, True, -1.0, roots.T, roots)
