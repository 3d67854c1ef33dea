"""How each fleet and index is modelled, and which of its data are used."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from estimation_models.data.screening import (
    NO_SAMPLE,
    bridge_catches,
    usable_indices,
    usable_samples,
)
from estimation_models.data.settings import Years
from estimation_models.data.sources import positions
from estimation_models.data.stock_data import StockData
from mse.contracts.amending import amended
from mse.contracts.observations import SAMPLE_KINDS, Compositions
from mse.errors import MissingInputError
from mse.numerics.arrays import Bools, Floats, Ints
from mse.settings import NonNegative, Positive, Share, Whole, settings

CONTRACTION_YEAR = 2002
_OF_A_GAP = ", and treated as exact. For another value, give the fleet's landings under sources."
_OF_INDICES = ("sigma", "timing", "first_year", "last_year", "missing_years", "catchability")


@settings
class Source:
    """A fleet or an index in the IFOP model.

    Attributes:
        selectivity: `normal`, `logistic`, `plateau` or `flat`; or `maturity`, for an index of
            spawning biomass.
        same_as: The fleet whose selectivity it shares.
        changes: The first years of new selectivity blocks.
        samples: Which to fit: `ages`, `lengths` or `none`. By default lengths where ages lack.
        sample_size: Replaces the data's.
        landings: By year. They replace a fleet's catches in the data.
        sigma: The standard deviation of an index's log. By default it follows from the data's cv.
        timing: When in the year an index is measured. Above 0.5 is after the catch.
        first_year: The first year in which an index is used.
        last_year: The last one.
        missing_years: Years in which an index is not used.
        catchability: `constant` (a change in distribution, which the survey followed), or
            `contraction`: from `change_year` on it is η·B^λ.
        change_year: When the contraction begins; by default 2002.
    """

    _: KW_ONLY
    selectivity: Literal["normal", "logistic", "plateau", "flat", "maturity"] | None = None
    same_as: str | None = None
    changes: Annotated[Years, Field(max_length=100)] = ()
    samples: Literal["ages", "lengths", "none"] | None = None
    sample_size: Annotated[Positive, Field(le=1e9)] | None = None
    landings: dict[Whole, NonNegative] | None = None
    sigma: Annotated[Positive, Field(ge=1e-4, le=5)] | None = None
    timing: Share | None = None
    first_year: Whole | None = None
    last_year: Whole | None = None
    missing_years: Years | None = None
    catchability: Literal["constant", "contraction"] | None = None
    change_year: Whole | None = None

    def __post_init__(self) -> None:
        if self.same_as is not None and (self.selectivity or self.changes):
            raise ValueError("with same_as, selectivity and changes are those of the other fleet")
        if self.changes and self.selectivity in ("flat", "maturity"):
            raise ValueError(f"changes: a selectivity that is '{self.selectivity}' has no blocks")
        if self.change_year is not None and self.catchability != "contraction":
            raise ValueError('change_year applies only with catchability = "contraction"')


PLAIN = Source()


def apply_sources(data: StockData, sources: Mapping[str, Source]) -> StockData:
    """The data as they are fitted: each source's own years, errors, timing and kind of sample."""
    positions("fleet or index", list(sources), data.fleets + data.indices + data.left_out)
    for name in data.fleets:
        source = sources.get(name, PLAIN)
        given = [key for key in _OF_INDICES if getattr(source, key) is not None]
        if given or source.selectivity == "maturity":
            key = given[0] if given else "selectivity"
            raise MissingInputError(f"sources.{name}.{key}: applies to an index, not to a fleet")
    data = bridge_catches(amended(data, catch=_landings(data, sources)), _OF_A_GAP)
    copies: dict = {
        kind: Compositions(samples.proportions, samples.sample_size.copy())
        for kind in SAMPLE_KINDS
        for samples in [data.samples(kind)]
    }
    data = _apply_to_indices(amended(data, **copies), sources)
    for kind, names in (("catch", data.fleets), ("index", data.indices)):
        ages, lengths = (copies[f"{kind}_{by}"].sample_size for by in ("ages", "lengths"))
        for number, name in enumerate(names):
            if name in sources:
                _choose_samples(name, sources[name], ages[:, number], lengths[:, number])
        lengths[ages > NO_SAMPLE] = 0.0
    return usable_samples(data)


def _landings(data: StockData, sources: Mapping[str, Source]) -> Floats:
    catch = data.catch.copy()
    for name in data.indices:
        if sources.get(name, PLAIN).landings is not None:
            raise MissingInputError(f"sources.{name}.landings: applies to a fleet, not to an index")
    for k, name in enumerate(data.fleets):
        if given := sources.get(name, PLAIN).landings:
            catch[:, k] = list(map(given.get, data.years.tolist(), catch[:, k].tolist()))
    if not catch.any():
        raise MissingInputError("sources: the landings are all zero")
    return catch


def _choose_samples(name: str, source: Source, ages: np.ndarray, lengths: np.ndarray) -> None:
    for kind, sizes, others in (("ages", ages, lengths), ("lengths", lengths, ages)):
        if source.samples == kind and others.any() and not sizes.any():
            raise MissingInputError(f"sources.{name}.samples: the data have no {kind} for it")
    for kind, sizes in (("ages", ages), ("lengths", lengths)):
        if source.samples not in (None, kind):
            sizes[:] = 0.0
        elif source.sample_size is not None:
            sizes[sizes > NO_SAMPLE] = source.sample_size


def _unused(source: Source, years: Ints) -> Bools:
    unused = (years < (source.first_year or years[0])) | (years > (source.last_year or years[-1]))
    return unused | np.isin(years, source.missing_years) if source.missing_years else unused


def _apply_to_indices(data: StockData, sources: Mapping[str, Source]) -> StockData:
    years, ages = data.years, data.biology[0].weights.size
    if not data.indices:
        none, weights = np.zeros((years.size, 0)), np.zeros((years.size, 0, ages))
        return amended(data, index=none, index_cv=none, index_timing=none[0], index_weights=weights)
    index, cv, timing, weights = (
        np.array(data.require(name, "IFOP"), float)
        for name in ("index", "index_cv", "index_timing", "index_weights")
    )
    for i, name in enumerate(data.indices):
        if (source := sources.get(name)) is None:
            continue
        if source.first_year or source.last_year or source.missing_years:
            unused = _unused(source, years)
            index[unused, i] = np.nan
            for kind in ("index_ages", "index_lengths"):
                data.samples(kind).sample_size[unused, i] = 0.0
        if source.sigma is not None:
            cv[:, i] = math.sqrt(math.expm1(source.sigma**2))
        if source.selectivity == "maturity":
            weights[:, i], timing[i] = data.yearly("weights"), data.spawning_time
        if source.timing is not None:
            timing[i] = source.timing
    cv[~(index > 0)] = np.nan
    data = amended(data, index=index, index_cv=cv, index_timing=timing, index_weights=weights)
    return usable_indices(data, "; give sources.NAME.sigma")
