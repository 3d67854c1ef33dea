"""The rule of IOTC's management procedure for bigeye tuna."""

import math
from dataclasses import KW_ONLY

import numpy as np
from scipy import special

from hcr.limits import LimitedRule, ramp
from hcr.model_based import OpenShare
from mse.contracts.advice import Advice, Situation
from mse.errors import MissingInputError
from mse.settings import Multiple, NonNegative, Positive, Share, refuse_multiple_of_stock, settings


@settings
class IOTCBigeye(LimitedRule):
    """A hockey stick on a cautious estimate of the last biomass. It makes no forecast.

    Attributes:
        multiplier: The tuning factor on `-ln(1 - MSY/K)`, which gives the highest F.
        limit: The share of carrying capacity at and below which nothing is caught.
        trigger: The share from which the highest F applies.
        quantile: Of the biomass's normal distribution, which stands in for the estimate. An
            estimator without standard errors, such as perfect knowledge, is taken as exact.
        max_decrease: The largest cut from the last TAC.
        max_increase: The largest rise.
    """

    multiplier: NonNegative = 3.718027
    _: KW_ONLY
    limit: NonNegative = 0.1
    trigger: Positive = 0.4
    quantile: OpenShare = 0.4
    max_decrease: Share | None = 0.15
    max_increase: Multiple | None = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limit > self.trigger:
            raise ValueError("limit is above trigger")
        refuse_multiple_of_stock("trigger", self.trigger)

    def propose(self, situation: Situation) -> Advice:
        assessment = situation.require_assessment("IOTC's bigeye rule")
        if assessment.dynamics is None or len(assessment.ssb) > 1:
            raise MissingInputError(
                "IOTC's bigeye rule needs one stock's MSY and carrying capacity"
            )
        outlook = assessment.dynamics.outlook(0, np.zeros(0))
        biomass, msy, capacity = (
            float(assessment.ssb[0, -1]),
            outlook.msy().catch,
            outlook.unfished_ssb,
        )
        error = 0.0
        if assessment.uncertainty is not None and self.quantile != 0.5:
            error = float(assessment.standard_errors()["ssb"][0, -1])
        cautious = max(biomass + float(special.ndtri(self.quantile)) * error, 0.0)
        share = ramp(cautious / capacity, self.limit, self.trigger)
        fishing_mortality = -self.multiplier * share * math.log1p(-msy / capacity)
        steps: dict[str, float | str] = {
            f"biomass in {assessment.years[-1]}": biomass,
            "its standard error": error,
            "cautious biomass": cautious,
            "carrying capacity": capacity,
            "MSY": msy,
            "status": cautious / capacity,
            "share of the highest F": share,
            "F": fishing_mortality,
        }
        return Advice(-math.expm1(-fishing_mortality) * cautious, steps=steps)
