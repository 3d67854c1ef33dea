"""What only the integrated objective fits: mean weights, and priors on catchabilities and sds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from estimation_models.data.catch_and_index import FitData, find_index
from estimation_models.data.inheritance import stated_sd
from estimation_models.data.log_index import Index, take_series
from estimation_models.delay_difference.settings import DelayDifferenceSettings
from mse.errors import InputError, MissingInputError
from mse.warnings import Doubt


class Extras(NamedTuple):
    mean_weights: Index | None
    recruit_weight: float | None  # if it is known
    catchability_priors: Mapping[str, tuple[float, float]]  # by the name of a fitted index
    sds: Mapping[str, float]  # as assumed, in the order of `SD_NAMES`
    sd_priors: Mapping[str, float]


def take_extras(settings: DelayDifferenceSettings, given: FitData) -> Extras:
    """What is left unused is added to the warnings of `given`."""
    sd = settings.observation_sd or stated_sd(given.observations)
    sds = {"observation_sd_factor": 1.0} if sd == "reported" else {"observation_sd": float(sd)}
    sds |= {
        "recruitment_sd": given.values["recruitment_sd"],
        "recruitment_index_sd": settings.recruitment_index_sd,
        "mean_weight_sd": settings.mean_weight_sd,
    }
    weights = _mean_weights(settings, given)
    sd_priors = {str(name): spread for name, spread in (settings.sd_priors or {}).items()}
    for name, series in (("recruitment_index_sd", given.recruits), ("mean_weight_sd", weights)):
        if sd_priors.get(name) and series is None:
            text = f"The prior on {name} is not used, since no such data are fitted."
            given.warnings.append(Doubt("unused-data", text))
    return Extras(weights, settings.recruit_weight, _priors(settings, given), sds, sd_priors)


def _mean_weights(settings: DelayDifferenceSettings, given: FitData) -> Index | None:
    data, found = given.observations, None
    if settings.mean_weight and data.mean_weights is not None and data.steps is None:
        found = take_series(data.mean_weights, settings.mean_weight_sd)
    if found is None or not found.values:
        if settings.recruit_weight:
            text = "recruit_weight is not used, since no mean weights are fitted."
            given.warnings.append(Doubt("unused-data", text))
        return None
    if settings.recruit_weight and (mean := np.exp(found.mean)) < settings.recruit_weight:
        cause = f"{settings.recruit_weight:g} is more than the mean weight, {mean:.3g}"
        raise InputError(f"recruit_weight: {cause}; are they in the same unit?")
    return found


def _priors(settings: DelayDifferenceSettings, given: FitData) -> dict[str, tuple[float, float]]:
    data, priors = given.observations, {}
    fitted = [index.column for index in (*given.indices, given.recruits) if index]
    for name, prior in (settings.catchability_priors or {}).items():
        try:
            column = find_index(data, name)
        except MissingInputError as error:
            raise MissingInputError(f"catchability_priors: {error}") from None
        if data.indices[column] in priors:
            raise InputError(f"catchability_priors: '{name}' is named twice")
        if column in fitted:
            priors[data.indices[column]] = prior
        else:
            text = f"'{name}' is not fitted, so the prior on its catchability is not used."
            given.warnings.append(Doubt("unused-data", text))
    return priors
