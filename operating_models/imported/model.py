"""The truth that continues an imported stock."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from scipy import special

from mse.contracts.assessment import Assessment, Uncertainty
from mse.contracts.observations import SAMPLE_KINDS
from mse.contracts.protocols import Fishery
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.settings import settings
from mse.streams import Streams
from mse.warnings import Doubt
from operating_models.age_structured.model import AgeStructured
from operating_models.age_structured.population import Population
from operating_models.age_structured.simulation import AgeStructuredSimulation
from operating_models.age_structured.variation import SelectivityVariation
from operating_models.imported.observations import observations_of
from operating_models.imported.source import Figure, Source, compare
from operating_models.imported.stock import Stock
from operating_models.imported.structure import ImportedStructure, populate
from operating_models.imported.uncertainty import ImportedHistories
from operating_models.observation.design import Design, extend

_SAMPLES = "Past age and length samples are drawn once from the truth, at the source's sizes."
_LARGE_DRIFT = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class ImportedAssessment(Assessment):
    source: Source
    figures: tuple[Figure, ...] = ()
    fleet_shares: Floats | None = None  # those that give the future's mix of fleets

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"model": "imported", "source": self.source.digest}


@settings
class Imported(AgeStructured):
    """An age-structured truth whose history another program estimated."""

    @property
    def _imported(self) -> ImportedAssessment:
        assert isinstance(self.assessment, ImportedAssessment)
        return self.assessment

    def beside_source(self) -> tuple[str, list[tuple[str, float, float, float]], list[str]]:
        source, figures = self._imported.source, self._imported.figures
        return (
            source.name,
            [(f.label, f.source, f.truth, f.tolerance) for f in figures],
            source.notes,
        )

    def warnings(self) -> tuple[Doubt, ...]:
        remedy = self._imported.source.to_add_uncertainty
        return tuple(
            Doubt(each.code, f"{each} {remedy}".strip())
            if each.code == "no-standard-errors"
            else each
            for each in super().warnings()
        )

    def start(self, streams: Streams, years: int, needs: frozenset[str]) -> AgeStructuredSimulation:
        """The first simulated year has the source's survivors."""
        simulation, history = super().start(streams, years, needs), self.assessment.dynamics
        assert isinstance(history, ImportedStructure)
        if years and history.gains is not None and not self.redraw_recruitment:
            # The two oldest ages share the plus group's gain.
            simulation.truth.numbers[history.years.size, 0, 1:] *= history.gains[-1, :-1]
        return simulation

    @functools.cached_property
    def fishery(self) -> Fishery:
        usual, shares = super().fishery, self._imported.fleet_shares
        return usual if shares is None else replace(usual, fleet_shares=shares)

    def design(self, years: int) -> Design:
        """Estimators are told the catch weights of simulated years, as they are the past's."""
        design, history = super().design(years), self.assessment.dynamics
        assert isinstance(history, AgeStructure) and design.reported.catch_weights is not None
        if (rows := history.future.get("catch_weights")) is not None:
            design.reported.catch_weights[history.years.size :] = extend(rows, years)[:years]
        return design


def imported_truth(
    stock: Stock,
    source: Source,
    options: dict[str, Any],
    uncertainty: Callable[[Assessment], Uncertainty] | None = None,
    kind: type[Imported] = Imported,
) -> Imported:
    """`options` are the settings of `AgeStructured`. The truth warns where it misses its source.

    `uncertainty` makes replicates from the best history, where the stock has no `spread`.
    """
    history = populate(stock)
    data = observations_of(stock, history)
    if source.has_samples and any(getattr(data, kind) is not None for kind in SAMPLE_KINDS):
        source.notes.append(_SAMPLES)
    if blind := ", ".join(index.name for index in stock.indices if not index.is_sampled):
        source.notes.append(f"Estimators are told the selectivity of {blind}, in the weights.")
    plain = history.as_assessment(model=source.name, observations=data)

    best = _compared(ImportedAssessment(**vars(plain), source=source), stock)
    if stock.spread:
        best = replace(best, uncertainty=ImportedHistories(best, [stock.spread]))
    elif uncertainty:
        best = replace(best, uncertainty=uncertainty(best))
    truth = kind(best, **options)
    if truth.weight_years and "weights" in history.future:
        raise InputError("weight_years: the file has its own weights for the future and for MSY")
    if truth.selectivity.recent_years != SelectivityVariation().recent_years:
        history.future.pop("selectivity", None)
    if truth.recruitment.autocorrelation is None and stock.recruitment_autocorrelation:
        recruitment = replace(truth.recruitment, autocorrelation=stock.recruitment_autocorrelation)
        options = options | {"recruitment": recruitment}
        truth = kind(best, **options)
    return truth


def _compared(best: ImportedAssessment, stock: Stock) -> ImportedAssessment:
    """With the figures of a replicate that has no random errors."""
    source, past = best.source, best.years.size
    steady = Imported(best, parameter_uncertainty=False, selectivity=SelectivityVariation(sd=0))
    years = max(source.forecast.ssb.size if source.forecast else 0, 1)
    truth = steady.start(Streams(0, 0), years, frozenset()).truth
    truth.numbers[past, :, 0] = Population(truth).expected_recruits(past)
    shares: Any = steady.fishery.fleet_shares
    if stock.future:
        exposed = truth.numbers[past] * special.exprel(-stock.past.total_mortality[-1])
        shares = (stock.future.fishing[-1] * truth.catch_weights[past] * exposed).sum(axis=1)
    totals = steady.past_catches().sum(axis=1)
    figures = tuple(compare(source, truth, past, shares / shares.sum() * totals[totals > 0][-1]))
    misses = (doubt for figure in figures for doubt in figure.warnings())
    warnings = *misses, *_drift(source, truth, past, shares), *source.warnings
    return replace(best, figures=figures, fleet_shares=shares, warnings=warnings)


def _drift(source: Source, truth: AgeStructure, past: int, shares: Floats) -> Iterator[Doubt]:
    """The source's MSY holds the fleets' shares of F, but a TAC holds their shares of the catch."""
    if shares.size == 1 or not (source.msy > 0 and source.ssb_msy > 0):
        return
    lasting = truth.with_lasting_biology()
    held = lasting.allocated_reference_points(past, truth.selectivity[past], shares)
    msy, ssb = held["msy"][0] / source.msy, held["ssb_msy"][0] / source.ssb_msy
    if max(abs(msy - 1), abs(ssb - 1)) > _LARGE_DRIFT:
        yield Doubt(
            "reference-points",
            f"While fleets keep their first shares of the TAC, MSY is {msy:.2f} and its SSB "
            f"{ssb:.2f} times the source's, which holds their shares of F. Fixed reference points "
            "are these, and yearly ones move away from the source's as the stock changes.",
        )
