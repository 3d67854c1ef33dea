import functools

import pytest

from estimation_models import JJM
from mse.numerics.threads import single_threaded
from mse.streams import Streams
from operating_models.stocks.jack_mackerel.stock import jack_mackerel


@pytest.fixture(autouse=True)
def _one_thread():
    with single_threaded():
        yield


@pytest.fixture(scope="session")
def fitted(shared):
    """The cold fit of a control file under `jjm/`, made once."""
    return functools.cache(lambda name, **settings: JJM(shared / "jjm" / name, **settings).fit())


@pytest.fixture(scope="session")
def simulated():
    """One replicate's history of the built-in stock, with noise."""
    return jack_mackerel().start(Streams(1, 0), 0, JJM.needs).observe(0)
