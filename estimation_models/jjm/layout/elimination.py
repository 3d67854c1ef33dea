"""An approximate inverse Hessian for all parameters but the layout's rare ones.

The factor has rows for each year, which say how its parameters follow from those of earlier years.
A new year hardly changes that for years long past, so a refit keeps their rows.
"""

from typing import NamedTuple

import numpy as np

from estimation_models.jjm.kernel.curvature import Plan, factorise
from estimation_models.jjm.kernel.front import Factor, Front, solve
from estimation_models.jjm.kernel.tables import Model
from estimation_models.jjm.layout.assemble import carve
from estimation_models.jjm.layout.layout import Layout
from estimation_models.jjm.layout.pattern import Pattern
from mse.numerics.arrays import Bools, Floats
from mse.numerics.packing import pack

_RECENT_YEARS = 8  # are always factorised again
_DRIFT = 0.5  # so is a year, and all after it, once a parameter of it has moved this far
_KEPT_YEARS = 10  # all are, after so many new ones
_PATIENCE = 15  # and after a search that needed more steps: about what the whole costs
_HELD = 1e9  # stands for the value of a parameter that a bound holds
_RIDGE = 1e-3  # keeps a parameter that no data bear on in its place


class Factorised(NamedTuple):
    """A factor, and what it was made from. It is never changed, so fits can share it."""

    factor: Factor
    plan: Plan
    values: Floats  # member: its value when its year was factorised, or _HELD
    weights: Floats  # time: the sum of its precisions and sample sizes
    rare: Floats  # the values of the parameters that bear on every year
    whole_at: int  # the number of times when all were last factorised


class Elimination:
    def __init__(self, layout: Layout, model: Model, pattern: Pattern) -> None:
        self.packed, self._layout, self._model = pack(model), layout, model
        self._plan = plan = pattern.plan
        self._by_time = pattern.by_time
        self._width, self._members = int(plan.stages["width"].max()), int(plan.stages["size"].max())
        self._transition = model.population.numbers[0].size, int(plan.regime_slots.max()) + 2
        self._work = np.empty((3, max(plan.members.size, self._width)), np.float32)
        self.latest: Factorised | None = None
        self._earlier: Factorised | None = None
        self._steps_left = 0  # for which rows may be kept from that

    def inherit(self, earlier: Factorised | None) -> None:
        """Let the next search keep what still holds of another fit's factor."""
        self._earlier, self._steps_left = earlier, _PATIENCE

    def bequeath(self) -> Factorised | None:
        """The factor, unless it has served badly."""
        return self.latest if self.is_whole() or self._steps_left >= 0 else None

    def is_whole(self) -> bool:
        """Whether all years were factorised since the last one was added."""
        return self.latest is not None and self.latest.whole_at == self._plan.stages.size

    def factorise(self, x: Floats, held: Bools) -> None:
        plan, parameters = self._plan, self._plan.members["parameter"]
        precisions = self._own_precisions(x)
        factor = Factor(
            np.empty((parameters.size, self._members), np.float32),
            np.empty((parameters.size, self._width), np.float32),
            np.empty((plan.stages.size, *self._transition), np.float32),
        )
        values, rare = np.where(held, _HELD, x)[parameters], x[self._layout.first_rare :].copy()
        new = Factorised(factor, plan, values, self._weights(precisions), rare, plan.stages.size)
        kept = 0
        if (old := self._earlier) and self._steps_left > 0 and (kept := _times_to_keep(old, new)):
            rows = plan.stages["first"][kept]
            for own, earlier, count in zip(factor, old.factor, (rows, rows, kept), strict=True):
                own[:count] = earlier[:count]
            values[:rows] = old.values[:rows]
            new = new._replace(rare=old.rare, whole_at=old.whole_at)
        point = x, precisions, held
        factorise(self.packed, plan, self._by_time, *point, kept, *self._scratch(), factor)
        self.latest = self._earlier = new

    def solve(self, vector: Floats) -> Floats:
        assert self.latest
        self._steps_left -= 1
        plan, result = self._plan, np.zeros(vector.size)
        solve(plan.stages, plan.members, *self.latest.factor, self._work, vector, result)
        return result

    def _own_precisions(self, x: Floats) -> Floats:
        """Of the terms that each hold one parameter: priors, and deviations off the curve."""
        precisions, free_years = self._layout.prior_precisions + _RIDGE, self._layout.free_years
        np.add.at(precisions, free_years["deviation"], np.exp(-2 * x[free_years["sigma"]]))
        return precisions

    def _weights(self, precisions: Floats) -> Floats:
        plan, model, rows = self._plan, self._model, self._model.predictions.rows
        of_rows = rows["precision"].copy()
        for samples in (model.ages.rows, model.lengths.rows):
            of_rows[samples["prediction"]] += samples["size"]
        of_blocks = np.append(plan.block_weights.sum(axis=1), 0.0)[plan.members["block"]]
        of_members = precisions[plan.members["parameter"]] + of_blocks
        of_data = np.bincount(rows["time"], of_rows, plan.stages.size)
        return np.add(of_data, np.add.reduceat(of_members, plan.stages["first"]), dtype=np.float64)

    def _scratch(self) -> tuple[Front, Floats]:
        model, width, members = self._model, self._width, self._members
        states, reach = self._transition
        side = max(*model.curves.derivatives.shape[1:], model.growth.bins.size) + 2
        shapes = [(width, width), *((2 * states, columns) for columns in (reach, width, states))]
        shapes += [(members, columns) for columns in (2 * members, width, width)]
        _, (*front, work) = carve(*shapes, (4, side, side))
        return Front(*front), work


def _times_to_keep(old: Factorised, new: Factorised) -> int:
    """The first ones, as far as their structure, their weights and their parameters are alike."""
    stages, times = new.plan.stages, new.plan.stages.size
    kept = min(old.plan.stages.size, times) - _RECENT_YEARS
    shapes = [[*(a.shape[1:] for a in each.factor), each.rare.shape] for each in (old, new)]
    if kept <= 0 or shapes[0] != shapes[1] or not 0 <= times - old.whole_at < _KEPT_YEARS:
        return 0
    rows = stages["first"][kept]
    if (
        stages[:kept].tobytes() != old.plan.stages[:kept].tobytes()
        or (new.plan.members["slot"][:rows] != old.plan.members["slot"][:rows]).any()
        or np.abs(new.rare - old.rare).max() > _DRIFT / 10
    ):
        return 0
    moves = np.abs(new.values[:rows] - old.values[:rows])
    changed = np.maximum.reduceat(moves, stages["first"][:kept]) > _DRIFT
    changed |= np.abs(new.weights[:kept] / old.weights[:kept] - 1) > 0.01
    return int(changed.argmax()) if changed.any() else kept
