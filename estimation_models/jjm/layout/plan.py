"""Plan the elimination of the JJM's parameters along the years."""

import functools
from collections.abc import Iterator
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
    seen = np.zeros((len(layout.control.sources), layout.times), bool)
    seen[predictions["source"], predictions["time"]] = True
    # A source with recent data is carried to the end, so that replicates share one plan.
    seen[:, -1] = seen[:, -5:].any(axis=1)
    first_seen, last_seen = seen.argmax(axis=1), (seen * np.arange(layout.times)).max(axis=1)
    return _make_plan(layout, tuple(first_seen.tolist()), tuple(last_seen.tolist()))


@functools.lru_cache(maxsize=128)
def _make_plan(layout: Layout, first_seen: tuple[int, ...], last_seen: tuple[int, ...]) -> Plan:
    states = layout.ages.size * len(layout.control.stocks)
    slots, last_use = _assign_slots(layout, np.array(last_seen), states)
    listed = np.array(list(_members(layout, slots, np.array(first_seen))))
    times, *columns = listed[np.argsort(listed[:, 0], kind="stable")].T
    members = records(MEMBER, times.size, **dict(zip(MEMBER.names or (), columns, strict=True)))
    first_use, sizes = np.zeros_like(last_use), np.bincount(times)
    first_use[members["slot"]] = layout.times
    np.minimum.at(first_use, members["slot"], times)
    np.maximum.at(last_use, members["slot"], times)
    time = np.arange(layout.times)[:, None]
    in_use = (first_use <= time) & (time <= last_use)
    # Whole multiples of eight slots suit the vector units.
    widths = -(-(in_use * np.arange(1, last_use.size + 1)).max(axis=1) // 8) * 8
    stages = records(STAGE, layout.times, first=sizes.cumsum() - sizes, size=sizes, width=widths)
    return Plan(stages, members, *slots, _block_weights(layout))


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
    return slots, np.array(last_use)


def _block_weights(layout: Layout) -> Floats:
    smoothing, changes = layout.blocks.smoothing, layout.blocks.changes
    changes = changes[changes["after"] != changes["before"]]
    weights = np.zeros((layout.blocks.table.size, 3))
    np.add.at(weights[:, 0], smoothing["block"], smoothing["curvature"])
    np.add.at(weights[:, 1], smoothing["block"], smoothing["decline"])
    np.add.at(weights[:, 2], changes["after"], changes["precision"])
    return weights


def _members(layout: Layout, slots: _Slots, first_seen: Ints) -> Iterator[tuple[int, ...]]:
    """Each with the time at which it first matters. That is late for an index that starts late."""
    control, blocks, fleets = layout.control, layout.blocks, len(layout.control.fleets)
    for slot, regime in zip(slots.of_regime, layout.regimes, strict=True):
        yield 0, slot, regime["mean"], 0, -1
        yield 0, slot + 1, regime["r0"], 0, -1
    for time, deviations in enumerate(layout.stock_years["deviation"][1:].tolist(), 1):
        yield from ((time, i * layout.ages.size, d, 1, -1) for i, d in enumerate(deviations))
    for time, log_f in enumerate(layout.log_f.tolist(), layout.lead):
        yield from ((time, slots.of_level[k], f, 0, -1) for k, f in enumerate(log_f))
    for i, (log_q, steps) in enumerate(zip(layout.log_q, layout.q_steps.T, strict=True)):
        slot, years = slots.of_level[fleets + i], np.flatnonzero(np.diff(steps, prepend=0))
        yield (layout.lead + years - 1).min(initial=first_seen[fleets + i]), slot, log_q, 0, -1
        yield from ((layout.lead + y, slot, log_q + steps[y], 1, -1) for y in years.tolist())
    owners, starts = np.array([s.owner for s in control.sources]), layout.lead + blocks.first_year
    for owner in np.unique(blocks.owner[slots.of_block >= 0]):
        own = np.flatnonzero(blocks.owner == owner)
        starts[own[0]] = (starts[own[1:]] - 1).min(initial=first_seen[owners == owner].min())
        for b in own.tolist():
            time, slot, first = starts[b], slots.of_block[b], blocks.table["first"][b]
            for i in range(blocks.table["size"][b]):
                yield time, slot + i, first + i, 0, -1 if i else b
