"""Plan the elimination of the JJM's parameters along the years."""

import functools
from typing import NamedTuple

import numpy as np

from estimation_models.jjm.kernel.curvature import Plan
from estimation_models.jjm.kernel.front import MEMBER, STAGE
from estimation_models.jjm.layout.layout import Layout
from mse.numerics.arrays import Floats, Ints, Records, records


class _Slots(NamedTuple):
    of_block: Ints
    of_level: Ints
    of_regime: Ints


def plan_for(layout: Layout, predictions: Records) -> Plan:
    last_seen = np.zeros(len(layout.control.sources), int)
    np.maximum.at(last_seen, predictions["source"], predictions["time"])
    # A source with recent data is carried to the end, so that replicates share one plan.
    last_seen[last_seen >= layout.times - 5] = layout.times - 1
    return _make_plan(layout, tuple(last_seen.tolist()))


@functools.lru_cache(maxsize=128)
def _make_plan(layout: Layout, last_seen: tuple[int, ...]) -> Plan:
    states = layout.ages.size * len(layout.control.stocks)
    slots, last_use = _assign_slots(layout, np.array(last_seen), states)
    members = [np.array(_members_at(layout, slots, time), MEMBER) for time in range(layout.times)]
    sizes = np.array([each.size for each in members])
    # Whole multiples of eight slots suit the vector units.
    widths = -(-(last_use >= np.arange(layout.times)[:, None]).sum(axis=1) // 8) * 8
    stages = records(STAGE, layout.times, first=sizes.cumsum() - sizes, size=sizes, width=widths)
    return Plan(stages, np.concatenate(members, dtype=MEMBER), *slots, _block_weights(layout))


def _assign_slots(layout: Layout, last_seen: Ints, states: int) -> tuple[_Slots, Ints]:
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
    slots = _Slots(of_block, first_slots["level"], first_slots["regime"])
    uses = np.array(last_use)
    for i, index in enumerate(control.indices):
        assert index.catchability
        steps = layout.time_of(np.array(index.catchability.steps.years, int))
        reached = uses[: slots.of_level[fleets + i] + 1]
        np.maximum(reached, steps.max(initial=0), out=reached)
    return slots, uses


def _block_weights(layout: Layout) -> Floats:
    smoothing, changes = layout.blocks.smoothing, layout.blocks.changes
    changes = changes[changes["after"] != changes["before"]]
    weights = np.zeros((layout.blocks.table.size, 3))
    np.add.at(weights[:, 0], smoothing["block"], smoothing["curvature"])
    np.add.at(weights[:, 1], smoothing["block"], smoothing["decline"])
    np.add.at(weights[:, 2], changes["after"], changes["precision"])
    return weights


def _members_at(layout: Layout, slots: _Slots, time: int) -> list[tuple[int, int, int, int]]:
    """The parameters that first matter at this time."""
    blocks, fleets, year = layout.blocks, len(layout.control.fleets), time - layout.lead
    if time == 0:
        members = [(slots.of_level[fleets + i], q, 0, -1) for i, q in enumerate(layout.log_q)]
        for slot, regime in zip(slots.of_regime, layout.regimes, strict=True):
            members += [(slot, regime["mean"], 0, -1), (slot + 1, regime["r0"], 0, -1)]
        return members
    deviations = layout.stock_years["deviation"][time]
    members = [(stock * layout.ages.size, dev, 1, -1) for stock, dev in enumerate(deviations)]
    for block in np.flatnonzero((blocks.first_year == year) & (slots.of_block >= 0)):
        slot, (first, size) = slots.of_block[block], blocks.table[["first", "size"]][block]
        members += [(slot + i, first + i, 0, -1 if i else block) for i in range(size)]
    if year >= 0:
        members += [(slots.of_level[k], log_f, 0, -1) for k, log_f in enumerate(layout.log_f[year])]
        for i, steps in enumerate(layout.q_steps[year]):
            if steps > (layout.q_steps[year - 1, i] if year else 0):
                members.append((slots.of_level[fleets + i], layout.log_q[i] + steps, 1, -1))
    return members
