import pytest

from mse.errors import InputError
from operating_models.sampling import Sampling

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
