from dataclasses import replace

import numpy as np

from estimation_models.ifop.layout import lay_out
from tests.estimation_models.ifop import small


def test_a_fit_is_the_same_whatever_was_fitted_before():
    data = small.contracted(small.exact_data(), 0.7)
    noise = np.random.default_rng(0).lognormal(0, 0.2, data.index.shape)
    ages = replace(data.catch_ages, sample_size=3 * data.catch_ages.sample_size)
    jobs = [
        (small.estimator(), data),
        (small.estimator(), replace(data, index=data.index * noise, catch_ages=ages)),
        (small.estimator(), replace(data, index=np.where(noise > 1.2, np.nan, data.index))),
        (small.estimator(), replace(data, index_timing=1 - data.index_timing)),
        (small.estimator(selectivity_priors=False, natural_mortality=0.4), data),
        (small.estimator(sources=small.CONTRACTION), data),
    ]
    lay_out.cache_clear()
    together = [estimator.fit(each) for estimator, each in jobs]
    assert lay_out.cache_info().hits == 2
    for (estimator, each), shared in zip(jobs, together, strict=True):
        lay_out.cache_clear()
        alone = estimator.fit(each)
        assert alone.estimates == shared.estimates
        errors = [fit.standard_errors()["ssb"] for fit in (alone, shared)]
        np.testing.assert_array_equal(*errors)
