"""Which draws a replicate gets, as seen in stored results."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import experiments
import mse
from mse.running.study import Study


@pytest.fixture(scope="module", params=["jack-mackerel", "bigeye", "dorado"])
def truth(request):
    return next(iter(experiments.load(request.param).study.scenarios.values()))


def steady(**timing):
    return mse.Procedure(None, lambda situation: 900.0, agreed_catches=(900.0,), **timing)


def run(truth, procedures, **sizes):
    sizes = {"replicates": 2, "years": 4} | sizes
    return mse.run(truth, procedures, workers=0, progress=False, **sizes)


def test_no_draw_depends_on_other_procedures_scenarios_the_interval_or_the_horizon(truth):
    first = run({"a": truth}, {"yearly": steady()})
    others = {"rare": steady(interval=3), "yearly": steady()}
    second = run({"b": truth, "a": truth}, others, years=6)
    for name in ("recruitment", "catch", "observed_catch", "observed_index"):
        expected, found = first.dataset[name].values, second.dataset[name].values[:, :, :, :4]
        assert np.isfinite(expected).any()
        np.testing.assert_array_equal(found, np.broadcast_to(expected, found.shape))


def test_neighbouring_seeds_have_no_replicate_in_common(truth):
    recruitments = set()
    for seed in (0, 1):
        parts = {"scenarios": {"a": truth}, "procedures": {"p": steady()}}
        study = Study(**parts, replicates=5, years=3, seed=seed)
        recruitments |= {study.simulate("a", "p", n)["recruitment"].flat[-1] for n in range(5)}
    assert len(recruitments) == 10


@given(st.integers(0, 2**128 - 1), st.integers(0, 10**7), st.text(), st.integers(0, 3000))
def test_a_stream_is_numpys_own_for_its_spawn_key(seed, replicate, source, year):
    key = replicate, zlib.crc32(b"index"), zlib.crc32(source.encode()), year
    expected = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    found = mse.Streams(seed, replicate).get("index", source, year)
    assert found.bit_generator.state == expected.bit_generator.state
