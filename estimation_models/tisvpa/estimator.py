"""TISVPA as an estimator."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from estimation_models.data.settings import MIN_YEARS
from estimation_models.data.sources import indices_of, on_newer_indices
from estimation_models.data.stock_data import StockData, as_stock_data
from estimation_models.fitting.estimator import FileEstimator
from estimation_models.tisvpa import catches, gaps, indices, results, trust, tuned_results
from estimation_models.tisvpa.files import read_stock
from estimation_models.tisvpa.kernel import MAX_SWEEPS
from estimation_models.tisvpa.problem import Analysis, Loss, NumbersLoss
from estimation_models.tisvpa.search import best_rise, descend, lowest, rise_penalty, scan
from estimation_models.tisvpa.settings import TISVPASettings
from estimation_models.tisvpa.tuning import Tuning
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.settings import settings

_FEWEST_INDEX_VALUES = 3


@settings
class TISVPA(TISVPASettings, FileEstimator):
    """A separable cohort analysis with cohort factors, on catches alone or tuned to indices."""

    needs: ClassVar = frozenset({"compositions"})

    def read(self, path: Path | str) -> Observations:
        """From a JJM control file, Lowestoft files or tables, or the folder of either."""
        return read_stock(Path(path), bool(self.indices), self.tuning_file)

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        """The whole profile is searched every time, so `previous` is not used."""
        fleets = self.fleet_numbers(observations)
        whole, missing = gaps.take_out_gaps(as_stock_data(observations), fleets)
        data = self._select(whole)
        unknown, split = gaps.unknown_cells(data, missing), self._split_row(data)
        by_fleet = catches.catch_numbers(data) * ~unknown[:, None]
        mortality, window = data.yearly("natural_mortality"), self._window(data)
        total, tuning = by_fleet.sum(axis=1), self._tuning(data)

        def analyse(noise: Floats | float, loss: Loss | NumbersLoss) -> Analysis:
            return Analysis(total * noise, unknown, mortality, split, window, loss)

        analysis = analyse(1.0, tuning.loss if tuning else self.loss)
        if analysis.scored.sum() <= sum(analysis.scored.shape) or not by_fleet[-1, :, :-1].any():
            raise MissingInputError("TISVPA has too few catches above zero, outside the plus group")
        grid = analysis.ages * np.geomspace(*self.search_range, self.profile_points)
        free = bool(tuning) and self.oldest_selection is None
        rise = best_rise(analysis, grid) if free else self.oldest_selection or 1.0
        points = scan(analysis, grid, rise)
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
        numbers, last_ssb = analysis.numbers(best.factors), results.last_ssb_of(data)
        structure = results.age_structure(data, numbers, by_fleet)
        weights = data.yearly("weights")[-1]
        profile = results.describe_profile(analysis, points, best, weights, bool(tuning))
        details = {"profile": profile, **results.describe_factors(analysis, best, data, split)}
        warnings = [*results.fit_warnings(analysis, structure, profile)]
        components, estimates = {"catch_at_age": best.loss}, {"last_year_factor": best.last_factor}
        if tuning:
            fitted = tuning.fit(numbers, analysis.catches)
            structure, data = tuned_results.with_indices(structure, data, tuning, fitted)
            data = tuned_results.with_errors(structure, data)
            components = dict(zip(data.indices, fitted.losses.tolist(), strict=True))
            if free:
                components["oldest_selection"] = rise_penalty(rise)
                estimates["oldest_selection"] = rise
            details["indices"] = tuned_results.describe_indices(data, tuning, fitted)
            warnings += tuned_results.on_indices(data, tuning, fitted, bool(self.biomass_of))
            used = indices.chosen(whole, self.indices, fleets)
            warnings += on_newer_indices(whole, used, indices_of(whole, fleets), "indices")
            span = trust.range_from_likelihood(analysis, points, best, last_ssb)
            if self.refits:
                search = partial(descend, grid=grid, with_rise=free)
                wide = trust.range_from_refits(analyse, tuning, best, search, last_ssb, self.refits)
                span = min(span[0], wide[0]), max(span[1], wide[1])
        else:
            span = trust.range_from_catches(analysis, points, best, last_ssb)
            warnings += indices.on_unused(whole, fleets, data.years)
        warnings += trust.on_range(data.years[-1], structure.ssb[-1, 0], span, bool(tuning))
        return structure.as_assessment(
            model="tisvpa",
            curve_through="median",
            stock_fleets=(tuple(fleets),),
            observations=data,
            objective=best.loss + free * rise_penalty(rise),
            iterations=best.sweeps,
            components=components,
            estimates=estimates,
            details={**details, "last_ssb_range": span, "needs_catch_at_age": True},
            warnings=(*warnings, *gaps.on_gaps(data, missing, *asked), *self._assumed(data, split)),
        )

    def _tuning(self, data: StockData) -> Tuning | None:
        if not self.indices:
            return None
        maturity = data.yearly("maturity")
        tuning = Tuning(data, np.ones_like(maturity) if self.biomass_of == "stock" else maturity)
        if tuning.counts.max() < _FEWEST_INDEX_VALUES:
            wanted = f"an index with {_FEWEST_INDEX_VALUES} values above zero"
            raise MissingInputError(f"TISVPA needs {wanted} in {data.years[0]} to {data.years[-1]}")
        return tuning

    def _select(self, data: StockData) -> StockData:
        first_age = self._age_positions(data, "TISVPA")[0]
        chosen = indices.chosen(data, self.indices, self.fleet_numbers(data))
        data = self._choose_sources(catches.with_lengths_as_ages(data), chosen, "TISVPA")
        if chosen:
            data = indices.prepared(data, first_age, self.by_age)
        data = gaps.without_tokens(data)
        data = catches.with_every_catch_aged(data, first_age, self.first_year is not None)
        if data.years.size < MIN_YEARS:
            count = data.years.size
            raise MissingInputError(f"TISVPA needs {MIN_YEARS} years of samples, but has {count}")
        if self.stock_weights == "catch":
            data = replace(data, weights=catches.mean_catch_weights(data))
        data = self._choose_ages_and_biology(data, "TISVPA")
        return catches.without_sparse_ages(data) if self.last_age is None else data
