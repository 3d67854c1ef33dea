"""TISVPA as an estimator."""

from dataclasses import KW_ONLY, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from estimation_models.selection.settings import MIN_YEARS, DataSelection
from estimation_models.selection.stock_data import StockData, as_stock_data
from estimation_models.tisvpa import catches, results
from estimation_models.tisvpa.analysis import Analysis, Loss, Solution
from estimation_models.tisvpa.files import read_stock
from estimation_models.tisvpa.kernel import MAX_SWEEPS
from estimation_models.tisvpa.search import lowest, scan
from mse.assessment import Assessment
from mse.errors import MissingInputError
from mse.observations import Observations
from mse.settings import Lag, Number, Whole, settings

_FEWEST_YEARS_IN_PERIOD = 3
Fraction = Annotated[Number, Field(ge=1e-6, le=1)]
# TOML has no null.
OrFalse = BeforeValidator(lambda value: None if value is False else value)


@settings
class TISVPA(DataSelection):
    """A separable cohort analysis with cohort factors, which uses catch at age and no index.

    Attributes:
        loss: Of the residuals in log catch: their sum of `squares`, or their absolute `median`
            deviation.
        split_year: The first year of a second selection pattern, or false for one pattern. It is
            dropped unless it leaves three years on each side.
        cohort_ages: The first and last age at which cohort factors apply, or false for none.
            They never apply at the oldest true age.
        search_range: The least and most that is caught in the last year, as a fraction of the
            fish and a mean over the true ages.
        profile_points: How many values in that range are tried, before the best are refined.
        stock_weights: The `stock`'s own weights at age, or those of the `catch`, averaged by the
            fleets' shares of it.
    """

    needs: ClassVar = frozenset({"compositions"})

    _: KW_ONLY
    loss: Loss = "squares"
    split_year: Annotated[Whole | None, OrFalse] = 1991
    cohort_ages: Annotated[tuple[Lag, Lag] | None, OrFalse] = (3, 10)
    search_range: tuple[Fraction, Fraction] = (0.005, 0.8)
    profile_points: Annotated[Whole, Field(ge=3, le=2000)] = 61
    stock_weights: Literal["stock", "catch"] = "stock"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("cohort_ages", "search_range"):
            if (pair := getattr(self, name)) and pair[0] >= pair[1]:
                raise ValueError(f"{name}: the second value should be above the first")
        if self.stock_weights == "catch" and self.weights_of is not None:
            raise ValueError('give either weights_of or stock_weights = "catch", not both')

    def read(self, path: Path | str) -> Observations:
        """From a JJM control file, a Lowestoft index file, or tables."""
        return read_stock(Path(path))

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        """The whole profile is searched every time, so `previous` is not used."""
        data = self._select(observations)
        by_fleet, split = catches.catch_numbers(data), self._split_row(data)
        first_age, mortality = (
            int(data.require("ages", "TISVPA")[0]),
            data.yearly("natural_mortality"),
        )
        youngest, oldest = self.cohort_ages or (0, -1)
        window = range(youngest - first_age, oldest - first_age + 1)
        analysis = Analysis(by_fleet.sum(axis=1), mortality, split, window, self.loss)
        if analysis.scored.sum() <= sum(analysis.scored.shape) or not by_fleet[-1, :, :-1].any():
            raise MissingInputError("TISVPA has too few catches above zero, outside the plus group")
        grid = analysis.ages * np.geomspace(*self.search_range, self.profile_points)
        points = scan(analysis, grid)
        best = lowest(analysis, points)
        if not np.isfinite(best.loss):
            message = f"{MAX_SWEEPS:,} sweeps did not settle at any point of the profile"
            unknown = np.full(data.years.size, np.nan)
            failed: dict[str, Any] = {"model": "tisvpa", "converged": False, "message": message}
            return Assessment(years=data.years, ssb=unknown, observations=data, **failed)
        structure = results.age_structure(data, analysis.numbers(best.factors), by_fleet)
        profile = results.describe_profile(analysis, points, best, data.yearly("weights")[-1])
        return structure.as_assessment(
            model="tisvpa",
            stock_fleets=(tuple(self.fleet_numbers(observations)),),
            observations=data,
            objective=best.loss,
            iterations=best.sweeps,
            components={"catch_at_age": best.loss},
            estimates={"last_year_factor": best.last_factor},
            details={"profile": profile, **_factors(analysis, best, data, split)},
            warnings=(*data.notes, *results.doubts(analysis, structure, profile)),
        )

    def _select(self, observations: Observations) -> StockData:
        data = as_stock_data(observations)
        first_age = self._age_positions(data, "TISVPA")[0]
        data = self._choose_sources(catches.with_lengths_as_ages(data), [], "TISVPA")
        data = catches.with_every_catch_aged(data, first_age, self.first_year is not None)
        if data.years.size < MIN_YEARS:
            count = data.years.size
            raise MissingInputError(f"TISVPA needs {MIN_YEARS} years of samples, but has {count}")
        if self.stock_weights == "catch":
            data = replace(data, weights=catches.mean_catch_weights(data))
        data = self._choose_ages_and_biology(data, "TISVPA")
        return catches.without_sparse_ages(data) if self.last_age is None else data

    def _split_row(self, data: StockData) -> int:
        if self.split_year is None:
            return 0
        fished, late = np.any(data.catch, axis=1), data.years >= self.split_year
        enough = min(fished[late].sum(), fished[~late].sum()) >= _FEWEST_YEARS_IN_PERIOD
        return int(late.argmax()) if enough else 0


def _factors(analysis: Analysis, best: Solution, data: StockData, split: int) -> dict[str, Any]:
    assert data.ages is not None
    residuals = np.full(analysis.scored.shape, np.nan)
    residuals[analysis.scored] = analysis.residuals(best.factors)
    cohorts = np.flatnonzero(analysis.estimated)
    born = cohorts + data.years[0] - data.ages[-2]
    return {
        "split_year": int(data.years[split]) if split else None,
        "year_factors": best.factors.year,
        "selection": best.factors.selection[0 if split else 1 :],
        "cohort_factors": dict(zip(born.tolist(), best.factors.cohort[cohorts], strict=True)),
        "residuals": residuals.T,
        "numbers": analysis.numbers(best.factors),
    }
