"""The built-in jack mackerel of SPRFMO's 2026 study, from this project's fit through 2025."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.contracts.assessment import Assessment
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.settings import Steepness, checked
from operating_models.age_structured.histories import Histories
from operating_models.age_structured.model import AgeStructured
from operating_models.observation.design import without_samples
from operating_models.observation.sampling import IndexSampling, Sampling
from operating_models.stocks.jack_mackerel_2025 import figures, history

_REST, _NORTH = ("*",), ("FarNorth",)


@checked
def jack_mackerel_2025(
    *,
    stocks: dict[str, tuple[str, ...]] | None = None,
    steepness: Steepness = 0.65,
    sampling: Sampling | None = None,
    **settings: Any,
) -> AgeStructured:
    """Four fleets and six indices from 1970 to 2025. Other settings are those of `AgeStructured`.

    Attributes:
        stocks: As for the JJM. It is one stock, or `{ south = ["*"], north = ["FarNorth"] }`.
        steepness: 0.65 or 0.8, with which it was fitted. Estimators are told 0.65.
        sampling: How it is observed. By default the indices have the errors that the fit's
            residuals show.
    """
    groups = stocks or {"jack_mackerel": _REST}
    names = sorted(groups, key=groups.__getitem__)
    if sorted(groups.values()) not in ([_REST], [_REST, _NORTH]):
        raise InputError('stocks: should have "*", and may set "FarNorth" apart from it')
    if (len(groups), steepness) not in figures.FITS:
        raise InputError(f"steepness: this stock was fitted with 0.65 and 0.8, not {steepness:g}")
    fitted, residuals = figures.FITS[len(groups), steepness]
    named = dict(zip(names, fitted, strict=True))
    population = history.population(named, steepness)
    data = history.observations(population, named, residuals)
    best = population.as_assessment(
        model="jack-mackerel-2025",
        observations=data,
        estimates={f"q[{name}]": 1.0 for name in data.indices},
        curve_through="median",
    )
    spreads = [s.errors.spread(figures.ERROR_YEARS, population.years) for s in fitted]
    defaults: dict[str, Any] = {"catch_unit": "kt", "number_unit": "millions"}
    return AgeStructured(
        replace(best, uncertainty=_HistoriesOfTheSameData(best, spreads)),
        sampling=_with_errors(sampling or Sampling(), residuals),
        **defaults | settings,
    )


def _with_errors(sampling: Sampling, residuals: figures.Residuals) -> Sampling:
    """The fit's errors, wherever none is set. The stand-in data cannot show them."""
    names, indices = [index.name for index in figures.INDICES], dict(sampling.indices)
    for name, sd, carried in zip(names, residuals.sd, residuals.autocorrelation, strict=True):
        usual = {"cv": np.sqrt(np.expm1(sd**2)), "autocorrelation": carried}
        given = sampling.of_index(name)
        unset: dict = {key: round(v, 4) for key, v in usual.items() if getattr(given, key) is None}
        indices[name] = replace(indices.get(name) or IndexSampling(), **unset)
    correlations = {
        names[first]: dict(zip(names[first + 1 :], row, strict=True))
        for first, row in enumerate(residuals.correlations, start=1)
    }
    return replace(
        sampling, indices=indices, index_correlations=sampling.index_correlations or correlations
    )


class _HistoriesOfTheSameData(Histories):
    """As in a fit, a larger stock has a smaller catchability, since the data stay the same."""

    def _log_indices(self, population: AgeStructure) -> Floats:
        assert self._best.observations is not None
        data = without_samples(self._best.observations)
        expected = np.log(population.predict(data).require("index", ""))
        return expected.mean(axis=0, where=data.require("index", "") > 0)

    def draw(self, random: np.random.Generator) -> Assessment:
        drawn = super().draw(random)
        population, names = drawn.dynamics, drawn.estimates
        assert isinstance(population, AgeStructure)
        q = np.exp(self._log_indices(self._history) - self._log_indices(population))
        q *= np.exp(figures.CATCHABILITY_SD * random.standard_normal(q.size))
        population = replace(population, catchability=q * population.catchability)
        return replace(drawn, dynamics=population, estimates=dict(zip(names, q, strict=True)))
