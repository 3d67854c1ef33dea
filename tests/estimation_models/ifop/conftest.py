import pytest

from mse.numerics.threads import single_threaded


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """As in a run. On a busy machine, BLAS's threads make small fits many times slower."""
    with single_threaded():
        yield
