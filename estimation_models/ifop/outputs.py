"""The quantities that IFOP's assessments report."""

import functools
import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.ifop.kernel.tables import COMPONENTS, INDEX
from mse.contracts.assessment import Assessment
from mse.contracts.observations import SAMPLE_KINDS
from mse.errors import InputError, unknown
from mse.numerics.arrays import Bools, Floats, Ints
from mse.population.age_structure import AgeStructure
from mse.population.equilibrium import Schedule, f_at_spr

_TARGET_SBR = 0.4
_FROM_AGES = (2, 4)
_CRITERIA = ("aic", "bic")


@dataclass(eq=False)
class Outputs(Mapping[str, Any]):
    """They are worked out when first read, which a closed loop never does."""

    structure: AgeStructure
    data: StockData
    components: Mapping[str, float]
    parameters: int
    capped: Bools  # year, age

    def __getitem__(self, name: str) -> Any:
        return self._all[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    @functools.cached_property
    def _all(self) -> dict[str, Any]:
        structure = self.structure
        numbers, fishing = structure.numbers[:, 0], structure.total_fishing()[:, 0]
        biomass = structure.series()["biomass"][0]
        production = np.diff(biomass, append=np.nan) + structure.catches().sum(axis=1)
        return {
            **_weighted_f("f", structure.ages, numbers, fishing),
            "sbr": structure.ssb[:, 0] / structure.unfished_replay(follow_curve=False)[:, 0],
            "surplus_production": production,
            **self._targets(),
            **self._criteria(),
            "capped_years": self.data.years[self.capped.any(axis=1)],
        }

    def _targets(self) -> dict[str, Any]:
        """F40%SBR under the last year's mix of fleets, and under each fleet's curve alone."""
        structure = self.structure
        mixed = structure.schedule(-1, 0)
        fishing = _fishing_at_target(mixed)
        deaths = mixed.natural_mortality + fishing
        numbers = np.exp(deaths - np.cumsum(deaths))
        numbers[-1] /= -math.expm1(-deaths[-1])
        alone = {}
        for k, name in enumerate(self.data.fleets):
            own = structure.selectivity[-1, k]
            schedule = mixed._replace(pattern=own / own.mean())
            alone[name] = float(_fishing_at_target(schedule).max())
        return {
            "f40": float(fishing.max()),
            **_weighted_f("f40", structure.ages, numbers, fishing),
            "f40_by_fleet": alone,
        }

    def _criteria(self) -> dict[str, Any]:
        """From the data's likelihood alone, which is comparable whatever the penalties."""
        data, fingerprint = self.data, hashlib.sha256()
        assert data.index is not None and data.index_cv is not None
        arrays, count = [data.years, data.catch, data.index, data.index_cv], (data.index > 0).sum()
        for samples in map(data.samples, SAMPLE_KINDS):
            used = samples.proportions[samples.sample_size > 0]
            arrays += [samples.sample_size, used]
            count += used.size - len(used)
        for array in arrays:
            fingerprint.update(np.nan_to_num(array.astype(np.float32)).tobytes())
        deviance = 2 * sum(self.components[name] for name in COMPONENTS[: INDEX + 1])
        return {
            "parameters": self.parameters,
            "data_points": int(count),
            "aic": deviance + 2 * self.parameters,
            "bic": deviance + math.log(count) * self.parameters,
            "data_fingerprint": fingerprint.hexdigest()[:16],
        }


def rank(fits: Mapping[str, Assessment], by: str) -> dict[str, float]:
    if by not in _CRITERIA:
        raise InputError(unknown("criterion", by, _CRITERIA))
    first = next(iter(fits), "")
    for name, fit in fits.items():
        if not (isinstance(fit.details, Outputs) and fit.converged):
            raise InputError(f"'{name}' is not a converged fit of the IFOP model")
        if fit.details["data_fingerprint"] != fits[first].details["data_fingerprint"]:
            cause = "were fitted to different data, or weighted them differently"
            raise InputError(f"{by.upper()} cannot rank '{first}' and '{name}': they {cause}")
    scores = sorted((fit.details[by], name) for name, fit in fits.items())
    return {name: score - scores[0][0] for score, name in scores}


def _fishing_at_target(schedule: Schedule) -> Floats:
    return f_at_spr(schedule, _TARGET_SBR) * schedule.pattern


def _weighted_f(name: str, ages: Ints, numbers: Floats, fishing: Floats) -> dict[str, Any]:
    return {
        f"{name}_{age}_plus": np.average(
            fishing[..., ages >= age], weights=numbers[..., ages >= age], axis=-1
        )
        for age in _FROM_AGES
        if age <= ages[-1]
    }
