"""The one way to fit: build the likelihood, start warm or cold, minimise, conclude and warn."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import numpy as np

from estimation_models.fitting.optimiser import Minimum, best_of, minimise
from estimation_models.fitting.uncertainty import Likelihood, Optimum, amend, conclude
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats

Own = TypeVar("Own", bound=Likelihood)


class FileEstimator:
    """An estimator that reads its own observations."""

    def read(self, path: str | Path) -> Observations:
        raise NotImplementedError

    @classmethod
    def open(cls, path: str | Path, /, **settings: Any) -> tuple[Self, Observations]:
        """The estimator with these settings, and the observations in the file."""
        estimator = cls(**settings)
        return estimator, estimator.read(path)


class LikelihoodEstimator(FileEstimator, Generic[Own]):
    """A subclass gives `likelihood` and the two settings below, and may give `review`."""

    tolerance: float
    max_iterations: int

    def likelihood(self, observations: Observations) -> Own:
        raise NotImplementedError

    def review(
        self, likelihood: Own, x: Floats, fit: Assessment, observations: Observations
    ) -> Mapping[str, Any]:
        """The fields of `fit` to change, and `warnings` to add. `x` was the last evaluated."""
        return {}

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        """Start from `previous` if it is a fit of the same model, or else from scratch."""
        earlier = previous and previous.uncertainty
        likelihood, minimum = self._settle(
            self.likelihood(observations), earlier if isinstance(earlier, Optimum) else None
        )
        fit = conclude(likelihood, minimum)
        return amend(fit, **self.review(likelihood, minimum.x, fit, observations))

    def _settle(self, likelihood: Own, earlier: Optimum | None) -> tuple[Own, Minimum]:
        """The minimum, and the likelihood whose parameters it has, left evaluated there."""
        if earlier and isinstance(earlier.likelihood, type(likelihood)):
            start = likelihood.warm_start(earlier)
            return likelihood, likelihood.minimise(start, self.tolerance, self.max_iterations)
        return likelihood, self.search(likelihood, likelihood.cold_start())

    def search(self, likelihood: Own, start: Floats) -> Minimum:
        """The best minimum from a cold start. The likelihood is left evaluated there."""
        limits = self.tolerance, self.max_iterations
        best = likelihood.minimise(likelihood.approach(start), *limits)
        if others := [likelihood.minimise(x, *limits) for x in likelihood.other_starts(best.x)]:
            best = best_of([best, *others])
            likelihood.evaluate(best.x, np.empty_like(best.x))
        return best

    def descend(self, likelihood: Own, start: Floats) -> Minimum:
        """The minimum that this start leads to, for jitters and profiles."""
        return minimise(likelihood, start, self.tolerance, self.max_iterations)
