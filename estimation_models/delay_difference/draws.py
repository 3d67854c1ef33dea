"""Draws from a delay-difference fit's uncertainty, by refitting to perturbed data."""

import copy

import numpy as np

from estimation_models.delay_difference import kernel
from estimation_models.delay_difference.problem import DelayDifferenceProblem
from estimation_models.fitting.uncertainty import Optimum, assess_at
from mse.contracts.assessment import Assessment

_TOLERANCE, _MOST_ITERATIONS = 1e-3, 200


class RefittedOptimum(Optimum):
    """Randomised maximum likelihood: every residual is shifted by a draw of its own error.

    For a linear model this is the normal approximation. Here that approximation gives stocks that
    grow away from their index or collapse, since errors in biomass compound under fixed catches.
    """

    likelihood: DelayDifferenceProblem

    def draw(self, random: np.random.Generator) -> Assessment:
        perturbed = copy.copy(self.likelihood)
        data = perturbed.data = perturbed.data.copy()
        for logs in (kernel.LOG_INDEX, kernel.LOG_RECRUIT_INDEX, *perturbed.further_rows):
            weights = logs + 1
            noise = random.standard_normal(data.shape[1])
            data[logs] += np.divide(noise, data[weights], out=0 * noise, where=data[weights] > 0)
        noise = random.standard_normal(data.shape[1])
        data[kernel.DEVIATION_MEAN] = perturbed.fixed[kernel.RECRUITMENT_SD] * noise
        minimum = perturbed.minimise(self.x, _TOLERANCE, _MOST_ITERATIONS)
        return assess_at(self.likelihood, minimum.x)
