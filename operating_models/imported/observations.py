"""What estimators are told of an imported stock."""

from dataclasses import replace

import numpy as np

from mse.contracts.biology import Biology
from mse.contracts.observations import SAMPLE_KINDS, Compositions, Observations
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.streams import Streams
from operating_models.imported.stock import Samples, Stock
from operating_models.imported.told import initial_fishing, lasting, life_history
from operating_models.observation.observer import draw_sample

_STEEPEST = 0.99  # that a Beverton-Holt estimator is told, where the source's curve has more
_LEAST_RECRUITMENT_SD = 0.1  # that it is told, since it divides by it


def observations_of(stock: Stock, truth: AgeStructure) -> Observations:
    """The source's indices and the truth's catches, with samples of the source's sizes."""
    indices, bins = stock.indices, stock.length_bins()
    values = stock.by_index([index.values for index in indices])
    biology = Biology(
        name=truth.stocks[0],
        fleets=tuple(range(len(stock.fleets))),
        indices=tuple(range(len(indices))),
        natural_mortality=lasting(truth, "natural_mortality")[0].round(6),
        weights=lasting(truth, "weights")[0],
        maturity=lasting(truth, "maturity")[0],
        steepness=min(stock.curve.steepness, _STEEPEST),
        recruitment_sd=max(stock.recruitment_sd, _LEAST_RECRUITMENT_SD),
        growth=stock.growth,
        initial_fishing=initial_fishing(truth),
    )
    samples: dict = _sizes("catch", stock.catch_samples, truth.fishing.sum(axis=2) > 0, stock)
    samples |= _sizes("index", tuple(index.samples for index in indices), values > 0, stock)
    data = Observations(
        years=stock.years,
        fleets=stock.fleets,
        catch=truth.catches(),
        catch_cv=stock.catch_cv,
        indices=tuple(index.name for index in indices),
        index=values,
        index_cv=stock.by_index([index.cv for index in indices]),
        index_timing=np.array([index.timing for index in indices]),
        index_fleet=(None,) * len(indices),
        ages=stock.ages,
        length_bins=bins,
        catch_weights=truth.catch_weights,
        index_weights=truth.index_weights,
        spawning_time=stock.spawning_time,
        biology=(biology,),
        **samples,
    )
    told = life_history(truth, data, [index.fitted for index in indices])
    told["selectivity_in_weights"] = tuple(each.name for each in indices if not each.is_sampled)
    return _with_samples(replace(data, life_history=told), truth)


def _sizes(
    source: str, samples: tuple[Samples, ...], possible: np.ndarray, stock: Stock
) -> dict[str, Compositions]:
    found, bins = {}, stock.length_bins()
    for kind, count in (("ages", stock.ages.size), ("lengths", 0 if bins is None else bins.size)):
        sizes: Floats = np.array([getattr(each, kind) for each in samples]).T
        if sizes.size and (sizes := sizes * possible).any():
            found[f"{source}_{kind}"] = Compositions(np.zeros((*sizes.shape, count)), sizes)
    return found


def _with_samples(data: Observations, truth: AgeStructure) -> Observations:
    """They stand in for the real ones, so every replicate and every run has the same."""
    expected, streams = truth.predict(data), Streams(0, 0)
    for kind in SAMPLE_KINDS:
        if (samples := getattr(data, kind)) is not None:
            shares, random = getattr(expected, kind).proportions, streams.get(f"imported {kind}")
            samples.sample_size[~shares.any(axis=2)] = 0.0
            for place in map(tuple, np.argwhere(samples.sample_size > 0)):
                size = max(round(samples.sample_size[place]), 1)
                samples.proportions[place] = draw_sample(random, shares[place], size, None)
    return data
