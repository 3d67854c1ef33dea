"""The years whose recruits `recent_recruitment = "loose"` leaves to the data."""

from estimation_models.jjm.control.control import Stock

# Of a squared residual from the curve. The last recruits are seen once at most, so they get more.
LOOSE_WEIGHT, LAST_WEIGHT = 0.1, 0.5
_MOST_YEARS, _FEWEST_YEARS = 20, 3
_YEARS_FOR_THE_CURVE = 20  # these first listed years keep their weight, since MSY rests on them


def first_recent_year(stock: Stock, first_year: int, last_year: int) -> int:
    """Recent years lie in the last regime: after its listed years, or late among them."""
    regime = stock.regimes[-1]
    listed, first = sorted(regime.curve_years), last_year + 1 - _MOST_YEARS
    if listed:
        # A list from the first year on singles out no period, so its first half can stand for it.
        kept = listed[: (len(listed) + 1) // 2] if listed[0] <= first_year else listed
        first = max(first, kept[:_YEARS_FOR_THE_CURVE][-1] + 1)
        first = min(first, listed[-1] + 1, last_year + 1 - _FEWEST_YEARS)
    return max(first, regime.shift_year or first_year)
