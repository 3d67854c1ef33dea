"""A quadratic form in one moment's log numbers at age and the parameters, and its substitutions.

The form is one square matrix, with the ages first. Their rows are whole. The block of the
parameters is the sum of what is stored and its transpose, so that each change runs along a row.
"""

from typing import NamedTuple

from mse.numerics.arrays import Floats, Ints
from mse.numerics.jit import kernel


class Term(NamedTuple):
    """Room for the slopes of one residual."""

    by_age: Floats
    places: Ints  # of parameters, in the form
    slopes: Floats


@kernel
def add_square(
    form: Floats, weight: float, by_age: Floats, places: Ints, slopes: Floats, count: int
) -> None:
    """Add the square of a term with slopes by age, and by the parameters at `count` places."""
    for a in range(by_age.size):
        factor = weight * by_age[a]
        for b in range(by_age.size):
            form[a, b] += factor * by_age[b]
        for j in range(count):
            form[a, places[j]] += factor * slopes[j]
    for i in range(count):
        for j in range(count):
            form[places[i], places[j]] += weight * slopes[i] * slopes[j] / 2


@kernel
def _combine(form: Floats, factors: Floats, row: int, sums: Floats) -> None:
    """Set a row of `sums` to the rows of the ages, weighted by that row of `factors`."""
    ages = factors.shape[1]
    for p in range(form.shape[1]):
        sums[row, p] = 0.0
    for a in range(0, ages, 4):  # four at a time, since storing the sums is the main cost
        b, c, d = min(a + 1, ages - 1), min(a + 2, ages - 1), min(a + 3, ages - 1)
        of_a, of_b = factors[row, a], factors[row, b] * (b > a)
        of_c, of_d = factors[row, c] * (c > b), factors[row, d] * (d > c)
        for p in range(form.shape[1]):
            first = of_a * form[a, p] + of_b * form[b, p]
            sums[row, p] += first + of_c * form[c, p] + of_d * form[d, p]


@kernel
def equate(form: Floats, ages: int, age: int, place: int) -> None:
    """Substitute z + θ for one age's log numbers z. The caller then drops that age."""
    for p in range(form.shape[1]):
        form[place, p] += form[age, p]
    form[place, place] += form[age, age] / 2
    for a in range(ages):
        form[a, place] += form[a, age]


@kernel
def depend_on_parameter(form: Floats, place: int, slopes: Floats, sums: Floats) -> None:
    """Substitute z + slopes·θ for the log numbers z. `slopes` is in row 0; `sums` is spare."""
    _combine(form, slopes, 0, sums)
    for p in range(form.shape[1]):
        form[place, p] += sums[0, p]
    for a in range(slopes.shape[1]):
        form[a, place] += sums[0, a]
        form[place, place] += slopes[0, a] * sums[0, a] / 2


@kernel
def depend_on_numbers(form: Floats, left: Floats, right: Floats, rank: int, sums: Floats) -> None:
    """Substitute z + leftᵀ·right·z for z, over the first `rank` rows of each."""
    ages = left.shape[1]
    for k in range(rank):
        _combine(form, left, k, sums)
    for k in range(rank):
        for a in range(ages):
            factor = right[k, a]
            for p in range(form.shape[1]):
                form[a, p] += factor * sums[k, p]
    for k in range(rank):
        for a in range(ages):
            factor = 0.0
            for b in range(ages):
                factor += form[a, b] * left[k, b]
            sums[k, a] = factor
    for k in range(rank):
        for a in range(ages):
            factor = sums[k, a]
            for b in range(ages):
                form[a, b] += factor * right[k, b]


@kernel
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


@kernel
def fold(form: Floats, ages: int, hessian: Floats, closed: int) -> None:
    """Fill the parameters' `hessian`, with the `closed` variables after them at their optimum."""
    size = len(hessian)
    for i in range(ages, ages + size + closed):
        for j in range(ages, i + 1):
            form[i, j] = form[j, i] = form[i, j] + form[j, i]
    for last in range(ages + size + closed - 1, ages + size - 1, -1):
        if form[last, last] > 0:
            for i in range(ages, last):
                factor = form[last, i] / form[last, last]
                for j in range(last):
                    form[i, j] -= factor * form[last, j]
    for i in range(size):
        for j in range(size):
            hessian[i, j] = form[ages + i, ages + j]
