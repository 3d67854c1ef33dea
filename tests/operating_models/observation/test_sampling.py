import numpy as np
import pytest

from mse.errors import InputError
from operating_models.observation.sampling import Sampling
from operating_models.observation.schedule import Schedule

INDICES = ("acoustic", "cpue")


@pytest.mark.parametrize(
    "settings", [{"index": {"change_year": 2002}}, {"indices": {"cpue": {"change_year": 2002}}}]
)
def test_a_year_of_change_with_nothing_to_change_is_refused(settings):
    with pytest.raises(InputError, match="change_year: needs a power or a drift"):
        Sampling(**settings).check((), INDICES)


def test_an_index_s_own_settings_lie_over_the_general_ones():
    sampling = Sampling(index={"change_year": 2002, "cv": 0.1}, indices={"cpue": {"drift": 0.02}})
    sampling.check((), INDICES)
    assert (sampling.of_index("cpue").change_year, sampling.of_index("cpue").drift) == (2002, 0.02)
    assert sampling.of_index("acoustic").drift is None


def test_the_cpue_of_an_unknown_fleet_is_refused():
    with pytest.raises(InputError, match=r"indices.cpue.cpue_of: .*did you mean 'trawl'"):
        Sampling(indices={"cpue": {"cpue_of": "trawls"}}).check(("trawl",), INDICES)


def marks(history, first=None, **settings):
    """`x` is a value, `.` none, and `c` a closure. Nine years follow the history."""
    cells, years = np.array(list(history)), 2000 + np.arange(len(history) + 9)
    start = len(history) if first is None else first
    kept = Schedule(**settings).collected(years, cells == "x", start, cells != "c")
    return "".join(np.where(kept, "x", "."))[start:]


@pytest.mark.parametrize(
    ("history", "future"),
    [
        ("xxxxxxxx", "xxxxxxxxx"),
        ("xxxxxx.x", "xxxxxxxxx"),
        ("xxxxxx..", "xxxxxxxxx"),
        ("xxxxx...", "........."),
        (".x.x.x.x", ".x.x.x.x."),
        ("x.x.x.x.", "x.x.x.x.x"),
        ("x.x.x...x", ".x.x.x.x."),
        ("x.x.x...", "x.x.x.x.x"),
        ("x.x.x....", "........."),
        ("xxxxx.x.x", ".x.x.x.x."),
        ("x.x.x.xxx", "xxxxxxxxx"),
        ("x..x..x..", "x..x..x.."),
        ("x..x..x...", "..x..x..x"),
        ("x..x..x......", "........."),
        ("x....x....", "x....x..."),
        ("xx.xx.xx.xx", ".xx.xx.xx"),
        ("xxxxccccc", "xxxxxxxxx"),
        ("xxxcxcxcx", "xxxxxxxxx"),
        ("x.x.xccccc", "x.x.x.x.x"),
        ("......x.", "xxxxxxxxx"),
        ("........", "........."),
    ],
)
def test_a_series_goes_on_as_it_was(history, future):
    assert marks(history) == future
    assert marks(history, first=0) == history.replace("c", ".") + future


def test_every_keeps_the_phase_of_a_series_that_has_one():
    assert marks(".x.x.x.x", every=2) == ".x.x.x.x."
    assert marks("x.x.x.x.", every=2) == "x.x.x.x.x"
    assert marks("x.x.x.x.", every=4) == "..x...x.."
    assert marks("x.x.x.x.", every=1) == "xxxxxxxxx"
    assert marks("x..x.x.x", first=0, every=2) == "x..x.x.x" + ".x.x.x.x."
    assert marks("xxxx", first=0, every=2) == "x.x." + "x.x.x.x.x"
    assert marks("x.x.x.....", continues=True, missing_years=[2012]) == "x...x.x.x"
    assert marks(".x..x..x.", every=3) == ".x..x..x."


def test_samples_of_an_unknown_source_are_refused():
    with pytest.raises(InputError, match=r"compositions: .*did you mean 'acoustic'"):
        Sampling(compositions={"acustic": {}}).check(("trawl",), INDICES)
