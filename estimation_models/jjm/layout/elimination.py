"""Plan the elimination of the JJM's parameters along the years, and carry it out."""

import functools

import numpy as np

from estimation_models.jjm.kernel.curvature import Slots, factorise
from estimation_models.jjm.kernel.front import GROUP, MEMBER, Factor, Plan, solve
from estimation_models.jjm.kernel.tables import Model
from estimation_models.jjm.layout.layout import Layout
from mse.numerics.arrays import Bools, Floats, Ints


class Elimination:
    """An approximate inverse Hessian for all parameters but the layout's rare ones."""

    def __init__(self, layout: Layout, model: Model) -> None:
        rows = model.predictions.rows
        last_seen = np.zeros(len(layout.control.sources), int)
        np.maximum.at(last_seen, rows["source"], rows["time"])
        # A source with recent data is carried to the end, so that replicates share one plan.
        last_seen[last_seen >= layout.times - 5] = layout.times - 1
        self._plan, self._slots = _make_plan(layout, tuple(last_seen.tolist()))
        self._model, self._by_time = model, np.argsort(-rows["time"], kind="stable")
        plan = self._plan
        self._factor = Factor(
            np.empty((plan.members.size, plan.widths.max()), np.float32),
            np.empty((plan.members.size, plan.groups["size"].max())),
            np.empty((layout.times, plan.states, plan.fishing_slots), np.float32),
            np.empty(layout.stock_years.shape),
        )

    def factorise(self, x: Floats, held: Bools) -> None:
        factorise(self._model, self._plan, self._slots, self._by_time, x, held, self._factor)

    def solve(self, vector: Floats) -> Floats:
        return solve(self._plan, self._factor, vector)


@functools.lru_cache(maxsize=128)
def _make_plan(layout: Layout, last_seen: tuple[int, ...]) -> tuple[Plan, Slots]:
    ages, states = layout.ages.size, layout.ages.size * len(layout.control.stocks)
    slots, fishing_slots, last_use = _assign_slots(layout, np.array(last_seen), states)
    groups, members = list[tuple[int, int, int]](), list[tuple[int, int, int]]()
    groups_end = np.zeros(layout.times + 1, int)
    for time in reversed(range(layout.times)):
        for block, group in _groups_at(layout, slots, time):
            groups.append((len(members), len(group), block))
            members += group
        groups_end[time] = len(groups)
    origins = np.full((layout.times, states), -1)
    origins[:, ::ages] = slots.of_regime[layout.stock_years["regime"]]
    origins[0] = np.repeat(origins[0, ::ages] + 1, ages)
    # Whole multiples of eight slots suit the vector units.
    widths = -(-(last_use >= np.arange(layout.times)[:, None]).sum(axis=1) // 8) * 8
    tables = np.array(groups, GROUP), groups_end, np.array(members, MEMBER)
    return Plan(ages, states, fishing_slots, widths, *tables, origins), slots


def _assign_slots(layout: Layout, last_seen: Ints, states: int) -> tuple[Slots, int, Ints]:
    """What is used latest comes first, so that later years work on a smaller front."""
    control, blocks, fleets = layout.control, layout.blocks, len(layout.control.fleets)
    owners, end = np.array([source.owner for source in control.sources]), layout.times
    fishing = end + 1  # sorts what F depends on before everything else
    claims = [("level", i, 1, fishing if i < fleets else seen) for i, seen in enumerate(last_seen)]
    for owner in np.unique(blocks.owner[blocks.table["estimated"] == 1]):
        last_block = np.flatnonzero(blocks.owner == owner)[-1]
        used = max(last_seen[owners == owner].max(), layout.lead + blocks.first_year[last_block])
        size = blocks.table["size"][last_block]
        claims.append(("curve", owner, size, fishing if owner in owners[:fleets] else used))
    claims += [("regime", i, 2, end) for i in range(layout.regimes.size)]
    first_slots = {
        "curve": np.full(owners.size, -1),
        "level": np.zeros(owners.size, int),
        "regime": np.zeros(layout.regimes.size, int),
    }
    last_use = [end] * states
    for kind, number, size, used in sorted(claims, key=lambda claim: -claim[3]):
        first_slots[kind][number] = len(last_use)
        last_use += [used] * size
    of_block = first_slots["curve"][blocks.owner]
    slots = Slots(of_block, first_slots["level"], first_slots["regime"], _block_weights(layout))
    uses = np.array(last_use)
    for i, index in enumerate(control.indices):
        assert index.catchability
        steps = layout.time_of(np.array(index.catchability.steps.years, int))
        reached = uses[: slots.of_level[fleets + i] + 1]
        np.maximum(reached, steps.max(initial=0), out=reached)
    return slots, last_use.count(fishing), uses


def _block_weights(layout: Layout) -> Floats:
    smoothing, changes = layout.blocks.smoothing, layout.blocks.changes
    changes = changes[changes["after"] != changes["before"]]
    weights = np.zeros((layout.blocks.table.size, 3))
    np.add.at(weights[:, 0], smoothing["block"], smoothing["curvature"])
    np.add.at(weights[:, 1], smoothing["block"], smoothing["decline"])
    np.add.at(weights[:, 2], changes["after"], changes["precision"])
    return weights


def _groups_at(layout: Layout, slots: Slots, time: int) -> list[tuple[int, list]]:
    """The parameters that first matter at this time: each block, then all the single ones."""
    blocks, fleets, year = layout.blocks, len(layout.control.fleets), time - layout.lead
    if time == 0:
        singles = [(slots.of_level[fleets + i], q, 0) for i, q in enumerate(layout.log_q)]
        for slot, regime in zip(slots.of_regime, layout.regimes, strict=True):
            singles += [(slot, regime["mean"], 0), (slot + 1, regime["r0"], 0)]
        return [(-1, singles)]
    groups = []
    for block in np.flatnonzero((blocks.first_year == year) & (slots.of_block >= 0)):
        slot, first = slots.of_block[block], blocks.table["first"][block]
        members = [(slot + i, first + i, 0) for i in range(blocks.table["size"][block])]
        groups.append((int(block), members))
    deviations = layout.stock_years["deviation"][time]
    singles = [(stock * layout.ages.size, dev, 1) for stock, dev in enumerate(deviations)]
    if year >= 0:
        singles += [(slots.of_level[k], log_f, 0) for k, log_f in enumerate(layout.log_f[year])]
        for i, steps in enumerate(layout.q_steps[year]):
            if steps > (layout.q_steps[year - 1, i] if year else 0):
                singles.append((slots.of_level[fleets + i], layout.log_q[i] + steps, 1))
    return [*groups, (-1, singles)]
