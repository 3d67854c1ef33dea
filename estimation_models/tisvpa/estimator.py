"""TISVPA as an estimator."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from estimation_models.data.settings import MIN_YEARS, DataSelection
from estimation_models.data.stock_data import StockData, as_stock_data
from estimation_models.fitting.estimator import FileEstimator
from estimation_models.tisvpa import catches, gaps, results
from estimation_models.tisvpa.analysis import Analysis, Loss, Solution
from estimation_models.tisvpa.files import read_stock
from estimation_models.tisvpa.kernel import MAX_SWEEPS
from estimation_models.tisvpa.search import lowest, scan
from estimation_models.tisvpa.stock import ASSUMED_STEEPNESS, TabledStock
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.settings import Lag, Number, Whole, settings
from mse.warnings import Doubt

_FEWEST_YEARS_IN_PERIOD = 3
_USUAL_SPLIT, _USUAL_COHORT_AGES = 1991, (3, 10)  # those of jack mackerel
Usual = Literal["usual"]
Fraction = Annotated[Number, Field(ge=1e-6, le=1)]
# TOML has no null.
OrFalse = BeforeValidator(lambda value: None if value is False else value)


@settings
class TISVPA(DataSelection, FileEstimator):
    """A separable cohort analysis with cohort factors, which uses catch at age and no index.

    Attributes:
        loss: Of the residuals in log catch: their sum of `squares`, or their absolute `median`
            deviation.
        split_year: The first year of a second selection pattern, or false for one pattern. It is
            dropped unless it leaves three years on each side. The `usual` one is jack mackerel's,
            1991.
        cohort_ages: The first and last age at which cohort factors apply, or false for none.
            They never apply at the oldest true age. The `usual` ones are jack mackerel's, 3 and 10.
        search_range: The least and most that is caught in the last year, as a fraction of the
            fish and a mean over the true ages.
        profile_points: How many values in that range are tried, before the best are refined.
        stock_weights: The `stock`'s own weights at age, or those of the `catch`, averaged by the
            fleets' shares of it.
    """

    needs: ClassVar = frozenset({"compositions"})

    _: KW_ONLY
    loss: Loss = "squares"
    split_year: Annotated[Whole | Usual | None, OrFalse] = "usual"
    cohort_ages: Annotated[tuple[Lag, Lag] | Usual | None, OrFalse] = "usual"
    search_range: tuple[Fraction, Fraction] = (0.005, 0.8)
    profile_points: Annotated[Whole, Field(ge=3, le=2000)] = 61
    stock_weights: Literal["stock", "catch"] = "stock"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("cohort_ages", "search_range"):
            if isinstance(pair := getattr(self, name), tuple) and pair[0] >= pair[1]:
                raise ValueError(f"{name}: the second value should be above the first")
        if self.stock_weights == "catch" and self.weights_of is not None:
            raise ValueError('give either weights_of or stock_weights = "catch", not both')

    def read(self, path: Path | str) -> Observations:
        """From a JJM control file, Lowestoft files or tables, or the folder of either."""
        return read_stock(Path(path))

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        """The whole profile is searched every time, so `previous` is not used."""
        whole, missing = gaps.take_out_gaps(
            as_stock_data(observations), self.fleet_numbers(observations)
        )
        data = self._select(whole)
        unknown, split = gaps.unknown_cells(data, missing), self._split_row(data)
        by_fleet = catches.catch_numbers(data) * ~unknown[:, None]
        first_age, mortality = (
            int(data.require("ages", "TISVPA")[0]),
            data.yearly("natural_mortality"),
        )
        cohort_ages = _USUAL_COHORT_AGES if self.cohort_ages == "usual" else self.cohort_ages
        youngest, oldest = cohort_ages or (0, -1)
        window = range(youngest - first_age, oldest - first_age + 1)
        analysis = Analysis(by_fleet.sum(axis=1), unknown, mortality, split, window, self.loss)
        if analysis.scored.sum() <= sum(analysis.scored.shape) or not by_fleet[-1, :, :-1].any():
            raise MissingInputError("TISVPA has too few catches above zero, outside the plus group")
        grid = analysis.ages * np.geomspace(*self.search_range, self.profile_points)
        points = scan(analysis, grid)
        best = lowest(analysis, points)
        if not np.isfinite(best.loss):
            message = f"{MAX_SWEEPS:,} sweeps did not settle at any point of the profile"
            blank = np.full(data.years.size, np.nan)
            failed: dict[str, Any] = {"model": "tisvpa", "converged": False, "message": message}
            return Assessment(years=data.years, ssb=blank, observations=data, **failed)
        if unknown.any():
            shares = by_fleet.sum(axis=0) + 1e-300
            by_fleet += analysis.bridged_catches(best.factors)[:, None] * (shares / shares.sum(0))
            data = gaps.with_catches(data, by_fleet)
        asked = self.first_year or whole.years[0], min(self.last_year or 9999, whole.years[-1])
        structure = results.age_structure(data, analysis.numbers(best.factors), by_fleet)
        profile = results.describe_profile(analysis, points, best, data.yearly("weights")[-1])
        return structure.as_assessment(
            model="tisvpa",
            curve_through="median",
            stock_fleets=(tuple(self.fleet_numbers(observations)),),
            observations=data,
            objective=best.loss,
            iterations=best.sweeps,
            components={"catch_at_age": best.loss},
            estimates={"last_year_factor": best.last_factor},
            details={"profile": profile, **_factors(analysis, best, data, split)},
            warnings=(
                *results.fit_warnings(analysis, structure, profile),
                *gaps.on_gaps(data, missing, *asked),
                *self._assumed(data, split),
            ),
        )

    def _select(self, data: StockData) -> StockData:
        first_age = self._age_positions(data, "TISVPA")[0]
        data = self._choose_sources(catches.with_lengths_as_ages(data), [], "TISVPA")
        data = gaps.without_tokens(data)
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
        year = _USUAL_SPLIT if self.split_year == "usual" else self.split_year
        fished, late = np.any(data.catch, axis=1), data.years >= year
        enough = min(fished[late].sum(), fished[~late].sum()) >= _FEWEST_YEARS_IN_PERIOD
        return int(late.argmax()) if enough else 0

    def _assumed(self, data: StockData, split: int) -> Iterator[Doubt]:
        """What a user's own tables cannot say, and no setting has said."""
        if not isinstance(data, TabledStock):
            return
        steepness = self.steepness is None and data.biology[0].steepness == ASSUMED_STEEPNESS
        assumed = {
            f"split_year = {_USUAL_SPLIT}": split and self.split_year == "usual",
            f"cohort_ages = {list(_USUAL_COHORT_AGES)}": self.cohort_ages == "usual",
            f"steepness = {ASSUMED_STEEPNESS:g}": steepness,
        }
        if listed := "; ".join(text for text, used in assumed.items() if used):
            yield Doubt("assumed-value", f"Assumed: {listed}. Set each to suit your stock.")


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
