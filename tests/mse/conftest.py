import pytest

import hcr
import mse
from tests.mse.running import pond
from tests.mse.running.processes import Processes
from tests.mse.running.watching import contents
from tests.toy import Scaled, Toy

ODD_NAME = '=1+1 <b>"high"</b> $x$'


@pytest.fixture(scope="package")
def results(tmp_path_factory):
    scoring = mse.Scoring(
        periods={"late": (2003, 2005)},
        sets={"both": {"rich": 3, "poor": 1}},
        objectives=[mse.Objective("catch", at_least=30, period="late", assumed=True)],
    )
    procedures = {
        "low": mse.Procedure(Scaled(1.25), hcr.ConstantCatch(10, max_decrease=0.25)),
        ODD_NAME: mse.Procedure(None, hcr.ConstantCatch(50)),
    }
    store = tmp_path_factory.mktemp("run") / "results.zarr"
    sizes = {"replicates": 200, "years": 6, "workers": 0, "progress": False}
    truths = {"rich": Toy(), "poor": Toy(80)}
    return mse.run(truths, procedures, store=store, scoring=scoring, title="<i>Toy</i>", **sizes)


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
