"""A result does not depend on where its arrays lie in memory, or on what lay there before."""

import functools
import re
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from estimation_models import JJM, TISVPA, DelayDifference, Depletion, SurplusProduction
from hcr import FixedSPR
from mse import Procedure, Streams
from mse.loop import run_replicate
from operating_models import dorado, jack_mackerel
from tests.bigeye_data import noisy
from tests.estimation_models.ifop import small as ifop
from tests.estimation_models.tisvpa import test_tuning as tisvpa


def history(truth, estimator):
    return estimator, truth.start(Streams(1, 0), 0, estimator.needs).observe(0)


CASES = {
    "jjm": lambda: history(jack_mackerel(), JJM()),
    "ifop": lambda: (ifop.estimator(), ifop.exact_data()),
    "tisvpa": lambda: (
        TISVPA(**tisvpa.QUICK | {"refits": 3}),
        tisvpa.data_with(tisvpa.BY_AGE, tisvpa.EGGS, sd=0.2),
    ),
    "penalised": lambda: (DelayDifference(), noisy()),
    "integrated": lambda: (DelayDifference(objective="integrated", conditioning="catch"), noisy()),
    "surplus_production": lambda: (SurplusProduction(), noisy()),
    "depletion": lambda: history(dorado(), Depletion()),
}


def fit_and_refit(estimator, data):
    earlier = estimator.fit(data.through(data.years[-2]))
    fit = estimator.fit(data, earlier)
    errors = fit.standard_errors() if fit.uncertainty else {}
    return [earlier.ssb, fit.ssb, fit.objective, *errors.values()]


def litter(random, filling):
    """Leave holes of all sizes in the heap, full of this number, while the result is kept."""
    sizes = np.exp(random.uniform(0, 9.5, 4000)).astype(int)
    blocks = [np.full(size, filling) for size in sizes]
    return [block for block in blocks if random.random() < 0.5]


def assert_same_on_any_heap(work):
    random, expected = np.random.default_rng(0), work()
    for filling in (np.nan, 1e300, -0.7):
        _held = litter(random, filling)
        for found, first in zip(work(), expected, strict=True):
            np.testing.assert_array_equal(found, first)


@functools.cache
def sums_by_address(library):
    """Whether a vector loop that sums gives way to a scalar one when two arrays are merely near.

    LLVM checks for overlap before a loop that stores. The check is too wide if it goes by the
    arrays' distance alone (then it marks no `alias.scope`), or if an index might be negative (then
    the loop gathers).
    """
    # The public `inspect_llvm` gives nothing for a kernel from the cache.
    blocks = str(library._get_module_for_linking()).split("\n\n")
    return any(
        "masked.gather" in block if "alias.scope" in block else re.search("store|scatter", block)
        for block in blocks
        if block.startswith("vector.body") and re.search(r"phi [\w ]*<\d+ x (double|float)", block)
    )


def kernels_that_sum_by_address():
    """Of those that have run. The fault shows in only one call of thousands, so read their code."""
    packages = "mse.", "estimation_models.", "operating_models."
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(packages)]
    kernels = {each for m in modules for each in vars(m).values() if isinstance(each, Dispatcher)}
    loaded = [(each, form.library) for each in kernels for form in each.overloads.values()]
    assert loaded
    return {f"{each.__module__}.{each.__name__}" for each, code in loaded if sums_by_address(code)}


@pytest.mark.parametrize("name", CASES)
def test_of_a_fit_its_refit_and_its_errors(name):
    estimator, data = CASES[name]()
    assert_same_on_any_heap(lambda: fit_and_refit(estimator, data))
    assert not kernels_that_sum_by_address()


def test_of_a_replicate():
    surveys = {"juveniles": {"first_year": 2024, "cv": 0.1, "sample_size": 80}}
    truth = jack_mackerel(structure="H2", sampling={"new_surveys": surveys})
    procedure = Procedure(JJM(), FixedSPR(0.4))

    def replicate():
        return list(run_replicate(truth, procedure, Streams(1, 0), 3, (Exception,)).values())

    assert_same_on_any_heap(replicate)
    assert not kernels_that_sum_by_address()
