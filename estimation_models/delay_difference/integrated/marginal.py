"""The marginal likelihood of the parameters, from the kernels."""

import math
from typing import NamedTuple

import numpy as np

from estimation_models.delay_difference.integrated import laplace, tape, trace
from estimation_models.fitting.uncertainty import Likelihood
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Floats

PARTS = trace.CATCHABILITY + 2  # the last is half the log determinant


class Mode(NamedTuple):
    """The best deviations under some parameters. `laplace.integrate` describes the arrays."""

    x: Floats  # the model's parameters, and then the log factors on the sds
    deviations: Floats
    value: float
    root: Floats
    parts: Floats
    gradient: Floats
    responses: Floats
    jacobian: Floats
    leverages: Floats


class Marginal:
    """It keeps nothing from one call to the next, so threads can share it."""

    def __init__(self, data: Floats, fixed: Floats, terms: trace.Terms) -> None:
        self.data, self.fixed, self.terms = data, fixed, terms
        self.coarse = False  # see `laplace.integrate`
        self.years, parts = data.shape[1], terms["part"]
        self.counts = np.bincount(parts, minlength=PARTS)[: trace.SDS]
        self._log_sds = np.bincount(parts, -np.log(terms["weight"]), PARTS)
        self._log_sds[trace.SDS :] = 0.0

    def guess(self, x: Floats, deviations: Floats) -> Mode:
        """A place to start from."""
        root, empty = np.zeros((self.years, self.years)), np.empty(0)
        responses = np.zeros((x.size, self.years))
        return Mode(x, deviations, math.inf, root, empty, empty, responses, empty, empty)

    def _prepare(self, x: Floats, deviations: Floats) -> tuple[Floats, trace.Terms, tape.Tape]:
        point, terms = np.concatenate([x[: -trace.SDS], deviations]), self.terms.copy()
        if x[-trace.SDS :].any():
            factors = np.ones(PARTS)
            factors[: trace.SDS] = np.exp(-x[-trace.SDS :])
            terms["weight"] *= factors[terms["part"]]
        nodes = np.empty(trace.blank_size(point.size, self.years, terms.size), tape.NODE)
        return point, terms, nodes

    def mode(self, x: Floats, near: Mode) -> Mode | None:
        """None if no best deviations are found."""
        for start in (near.deviations + (x - near.x).dot(near.responses), np.zeros(self.years)):
            (point, terms, nodes), root = self._prepare(x, start), near.root.copy()
            parts, gradient = np.zeros(PARTS), np.zeros(x.size)
            responses = np.zeros((x.size, self.years))
            filled = gradient, responses, np.empty((terms.size, point.size)), np.empty(terms.size)
            settled = laplace.settle(point, self.data, self.fixed, terms, nodes, root)
            if settled and laplace.integrate(nodes, terms, self.coarse, root, parts, *filled):
                parts += self._log_sds
                parts[: trace.SDS] += self.counts * x[-trace.SDS :]
                gradient[-trace.SDS :] += self.counts
                if math.isfinite(value := sum(parts.tolist())):
                    return Mode(x.copy(), point[-self.years :], value, root, parts, *filled)
        return None

    def draw(self, mode: Mode, random: np.random.Generator) -> Floats | None:
        """Deviations, from a refit in which each residual is shifted by a draw of its own error."""
        point, terms, nodes = self._prepare(mode.x, mode.deviations)
        noise = random.standard_normal(terms.size) / terms["weight"]
        terms["target"] += np.where(terms["part"] < trace.SDS, noise, 0.0)
        settled = laplace.settle(point, self.data, self.fixed, terms, nodes, mode.root.copy())
        return point[-self.years :] if settled else None

    def information(self, mode: Mode) -> Floats:
        """About the Hessian, and never indefinite. The deviations follow the parameters."""
        first, parts = mode.x.size - trace.SDS, self.terms["part"]
        total = mode.jacobian[:, :first] + mode.jacobian[:, first:].dot(mode.responses[:first].T)
        of_sds = np.bincount(parts, 2 * (1 - mode.leverages) ** 2, PARTS)[: trace.SDS]
        information: Floats = np.diag(np.concatenate([np.zeros(first), of_sds], dtype=float))
        information[:first, :first] = total.T.dot(total)
        return information


class MarginalLikelihood(Likelihood):
    """What the search and the uncertainty need of the problem."""

    marginal: Marginal
    anchor: Mode  # the best point so far, from which each search for the deviations sets out
    mode: Mode | None = None  # at the point last evaluated
    _least = math.inf  # the objective that a point must beat to become the anchor

    def restart(self, anchor: Mode, coarse: bool) -> None:
        self.marginal.coarse, self.anchor, self._least = coarse, anchor, math.inf

    def outputs(self, x: Floats, deviations: Floats | None = None) -> dict[str, Floats]:
        """The deviations are by default the best."""
        raise NotImplementedError

    def assess(self, x: Floats, deviations: Floats | None = None) -> Assessment:
        raise NotImplementedError
