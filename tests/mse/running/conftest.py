import pytest

from tests.mse.running import pond
from tests.mse.running.processes import Processes
from tests.mse.running.watching import contents


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The files of the usual run of the pond, made in this process."""
    folder = tmp_path_factory.mktemp("undisturbed")
    pond.run(folder)
    return contents(folder)


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def hold(tmp_path):
    """While this file exists, the pond's replicates from the third batch on do not end."""
    path = tmp_path / "signals" / "hold"
    path.parent.mkdir()
    path.touch()
    yield path
    path.unlink(missing_ok=True)
