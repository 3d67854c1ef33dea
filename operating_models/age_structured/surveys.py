"""What catches, indices and samples would show of an age structure, before any noise."""

import numpy as np
from scipy import special

from mse.errors import MissingInputError
from mse.numerics.arrays import Floats, Ints
from mse.population.age_structure import AgeStructure
from operating_models.age_structured.settings import AgeStructuredSettings
from operating_models.age_structured.survey_kernel import Expected, expect
from operating_models.observation.cpue import token_level
from operating_models.observation.observer import Observer


class Surveys:
    def __init__(
        self, model: AgeStructuredSettings, observer: Observer, history: AgeStructure
    ) -> None:
        self._least_effort = token_level(history.fishing[: model.fishery.history_years].sum(axis=2))
        self._observer, self._ageing_sd = observer, model.sampling.ageing_error_sd
        usual = model.history.index_timing
        self._timing = observer.timing(np.zeros(0) if usual is None else usual).astype(float)
        if self._timing.size != history.index_stock.size:
            raise MissingInputError("an age-structured truth needs the timing of each index")
        caught, seen = history.fishing.shape, history.index_selectivity.shape
        self._expected = Expected(*map(np.empty, (caught, caught[:2], caught[:2], seen, seen[:2])))

    def record(
        self, truth: AgeStructure, rows: slice, reported_share: float, landed: Floats | None = None
    ) -> None:
        """`landed` is the share of the fish killed that samples can see, by year, fleet and age."""
        observer, expected = self._observer, self._expected
        first = max(rows.start - 1, 0)  # an index may go on from its level of the year before
        stocks = truth.numbers, truth.natural_mortality
        fleets = truth.fishing, truth.catch_weights, truth.fleet_stock
        indices = truth.index_selectivity, truth.index_weights, truth.index_stock, self._timing
        given = *stocks, *fleets, *indices, truth.pulse, *expected
        expect(first, rows.stop, *given)
        observer.record_fishing(rows, expected.effort[rows] > self._least_effort)
        observer.record_catches(rows, expected.catches[rows] * reported_share)
        if truth.index_stock.size:
            biomass = expected.biomass[first : rows.stop]
            observer.record_indices(rows, biomass, truth.catchability[rows], truth.index_power)
        if observer.with_samples:
            caught = expected.caught[rows] * (1.0 if landed is None else landed[rows])
            self._record_samples(truth, "catch", rows, caught, truth.fleet_stock)
            self._record_samples(truth, "index", rows, expected.seen[rows], truth.index_stock)

    def _record_samples(
        self, truth: AgeStructure, source_kind: str, rows: slice, seen: Floats, stocks: Ints
    ) -> None:
        for kind in (f"{source_kind}_ages", f"{source_kind}_lengths"):
            wanted = self._observer.wanted_samples(kind, rows)
            if wanted is None:
                continue
            misreading = truth.ageing_error
            if self._ageing_sd is not None and kind.endswith("ages"):
                misreading = ageing_error_matrix(truth.ages.size, self._ageing_sd)
            for offset, source in np.array(wanted.nonzero()).T.tolist():
                row, expected = rows.start + offset, seen[offset, source]
                if kind.endswith("lengths"):
                    expected = (
                        expected @ truth.length_keys[truth.length_key_in_use[row, stocks[source]]]
                    )
                elif misreading is not None:
                    expected = misreading @ expected
                self._observer.record_sample(kind, row, source, expected)


def ageing_error_matrix(ages: int, sd: float) -> Floats:
    """The chance of each age as read (row) by true age (column). The end ages take the tails."""
    if sd == 0:
        return np.eye(ages)
    edges = np.concatenate([[-np.inf], np.arange(ages - 1) + 0.5, [np.inf]])
    return np.diff(special.ndtr((edges[:, None] - np.arange(ages)) / sd), axis=0)
