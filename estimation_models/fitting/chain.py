"""Standard errors and draws of a model that is a chain of years, at a cost linear in years.

With the chain cut, its *states* are variables of their own beside the parameters, and each variable
meets only those of nearby times. Far-apart ones can then be moved at once, so a few hundred
gradients give the exact Hessian of the Lagrangian. A sweep back in time joins the chain again: it
replaces states by what makes them, and eliminates parameters. Draws retrace it forwards.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from estimation_models.fitting.uncertainty import MAX_HESSIAN_SIZE, STEP
from mse.numerics.arrays import Bools, Floats, Ints


class Chain(NamedTuple):
    """Each term of the objective has a time that lies in the span of all its variables."""

    # From a move of all variables: the Lagrangian's gradient, what the chain would make each
    # variable (zero for a parameter), and the outputs.
    respond: Callable[[Floats], tuple[Floats, Floats, Floats]]
    first: Ints  # variable: the start of its span, which is when a state is made
    last: Ints
    is_state: Bools  # a state is not made of another that starts at the same time
    output_times: Ints


class _Stage(NamedTuple):
    """How the variables that start at one time follow from those that started before."""

    states: Ints
    parameters: Ints
    earlier: Ints
    links: Floats  # parameter or earlier variable, state
    inverse_root: Floats
    couplings: Floats


class Joined(NamedTuple):
    variances: Floats  # of the outputs, by the delta method
    stages: list[_Stage]  # from the last time to the first

    def moves(self, noise: Floats) -> Floats:
        """From standard normal noise by parameter and draw, to the normal approximation's."""
        size = sum(stage.states.size + stage.parameters.size for stage in self.stages)
        moves = np.zeros((size, noise.shape[1]))
        for states, own, earlier, links, inverse_root, couplings in reversed(self.stages):
            moves[own] = inverse_root.T @ (noise[own] - couplings @ moves[earlier])
            moves[states] = links.T @ moves[np.append(own, earlier)]
        return moves[: len(noise)]


def join(chain: Chain) -> Joined:
    """The parameters are the first variables. Raises LinAlgError unless at a strict minimum."""
    colours, is_long = _colour(chain.first, chain.last)
    if 2 * (colours.max() + 1) * colours.size > MAX_HESSIAN_SIZE**2:
        raise MemoryError("too many variables meet each other")
    curvature, making, outputs = _differences(chain, colours)
    order = np.lexsort((~chain.is_state, -chain.first))  # in which the sweep removes them
    first, last = chain.first[order], chain.last[order]
    by_time = np.argsort(-chain.output_times, kind="stable")
    outputs, output_times = outputs[:, by_time], chain.output_times[by_time]
    totals, hessian, slopes = np.zeros(by_time.size), np.zeros((0, 0)), np.zeros((0, 0))
    stages = []
    for time in range(last.max(), first.min() - 1, -1):
        in_span = (first <= time) & (time <= last)
        live, old = order[in_span], np.flatnonzero(last[in_span] > time)
        new, due = np.flatnonzero(last[in_span] == time), np.count_nonzero(output_times >= time)

        # A long variable meets several of one colour, so it is read where it was moved itself.
        added = curvature[colours[live, None], live[new]]
        mirrored = curvature[colours[live[new]], live[:, None]]
        added = np.where(is_long[live[new]] & ~is_long[live, None], mirrored, added)
        carried, hessian = hessian, np.empty((live.size, live.size))
        hessian.put(old[:, None] * live.size + old, carried)
        hessian[:, new], hessian[new] = added, added.T
        carried, slopes = slopes, np.zeros((live.size, due))
        slopes[old, : carried.shape[1]] = carried
        slopes[:, carried.shape[1] :] = outputs[colours[live], carried.shape[1] : due]

        ending = chain.first[live] == time
        states = np.count_nonzero(ending & chain.is_state[live])
        links = making[colours[live[states:], None], live[:states]]
        hessian[states:] += links @ hessian[:states]
        hessian = hessian[states:, :states] @ links.T + hessian[states:, states:]
        slopes = links @ slopes[:states] + slopes[states:]

        inverse, couplings = np.zeros((0, 0)), hessian[:0]
        if count := np.count_nonzero(ending) - states:
            inverse = linalg.lapack.dtrtri(np.linalg.cholesky(hessian[:count, :count]), lower=1)[0]
            couplings, whitened = inverse @ hessian[:count, count:], inverse @ slopes[:count]
            totals[:due] += (whitened * whitened).sum(axis=0)
            hessian = hessian[count:, count:] - couplings.T @ couplings
            slopes = slopes[count:] - couplings.T @ whitened
        parts = live[:states], live[states : states + count], live[states + count :]
        stages.append(_Stage(*parts, links, inverse, couplings))
    if not np.isfinite(totals).all():
        raise linalg.LinAlgError("the Hessian is not finite")
    return Joined(totals[np.argsort(by_time)], stages)


def _colour(first: Ints, last: Ints) -> tuple[Ints, Bools]:
    """Variables of one colour are moved at once. A long one has a colour to itself."""
    spans, starts = last - first, first - first.min()

    def count(reach: int) -> int:
        crowd = np.bincount(starts[spans <= reach]).max(initial=0)
        return (2 * reach + 1) * crowd + np.count_nonzero(spans > reach)

    reach = min(np.unique(spans).tolist(), key=count)
    short = np.flatnonzero(spans <= reach)
    short = short[np.argsort(starts[short], kind="stable")]
    ranks = np.arange(short.size) - np.searchsorted(starts[short], starts[short])
    keys = -1 - np.arange(spans.size)
    keys[short] = ranks * (2 * reach + 1) + starts[short] % (2 * reach + 1)
    return np.unique(keys, return_inverse=True)[1], spans > reach


def _differences(chain: Chain, colours: Ints) -> list[Floats]:
    """The slopes of each of the three responses, with a row for each colour."""
    at_rest = chain.respond(np.zeros(colours.size))
    slopes = [np.empty((colours.max() + 1, each.size)) for each in at_rest]
    for colour in range(colours.max() + 1):
        moved = chain.respond(np.where(colours == colour, STEP, 0.0))
        for rows, after, before in zip(slopes, moved, at_rest, strict=True):
            np.subtract(after, before, out=rows[colour])
            rows[colour] *= 1 / STEP
    return slopes
