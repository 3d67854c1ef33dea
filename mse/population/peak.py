"""Find the F at the first peak of a yield curve, by Brent's method.

A kernel cannot be given a function. So the caller works out the yield at each `trial`, and `climb`
says what to try next.
"""

import math
from typing import NamedTuple

from mse.numerics.jit import lean_kernel, part

MAX_F = 5.0
_FIRST_F, _GROWTH = 0.05, 1.6
_GOLDEN = (3 - math.sqrt(5)) / 2
_LEAST_STEP = 1e-10

Point = tuple[float, float]  # F, and its yield


class Climb(NamedTuple):
    trial: float  # when `done`, the answer
    done: bool
    rising: bool  # the yield has not yet fallen, nor has F reached `MAX_F`
    low: float
    high: float
    best: Point
    second: Point
    third: Point
    steps: tuple[float, float]  # the last, and the one before it


@lean_kernel
def start_climb() -> Climb:
    unfished = 0.0, 0.0
    return Climb(_FIRST_F, False, True, 0.0, MAX_F, unfished, unfished, unfished, (MAX_F, MAX_F))


@lean_kernel
def climb(state: Climb, catch: float, precision: float) -> Climb:
    """Take in the yield at the trial. `precision` is a share of F."""
    f, _, rising, low, high, best, second, third, (step, earlier) = state
    if catch > best[1]:
        low, high = (best[0], high) if f > best[0] else (low, best[0])
        best, second, third = (f, catch), best, second
    else:  # a tie too: beyond a collapse all yields are zero
        low, high = (low, f) if f > best[0] else (f, high)
        rising = False
        if catch >= second[1] or second[0] == best[0]:
            second, third = (f, catch), second
        elif catch >= third[1] or third[0] == second[0] or rising != state.rising:
            third = f, catch
    if rising and _GROWTH * f < MAX_F:
        return Climb(_GROWTH * f, False, True, low, high, best, second, third, state.steps)
    least, below, above = precision * best[0] + _LEAST_STEP, low - best[0], high - best[0]
    wider = above if above > -below else below
    done, to_vertex = abs(wider) <= 2 * least, _to_vertex(best, second, third)
    if abs(to_vertex) < abs(earlier) / 2 and below < to_vertex < above:
        step, earlier = to_vertex, step
        if abs(step) < least or min(step - below, above - step) < least:
            step = math.copysign(least, wider)
    else:
        step, earlier = math.copysign(max(_GOLDEN * abs(wider), least), wider), wider
    trial = max(best[0], _LEAST_STEP) if done else best[0] + step  # others divide by it
    return Climb(trial, done, False, low, high, best, second, third, (step, earlier))


@part
def _to_vertex(best: Point, second: Point, third: Point) -> float:
    """From the best point, along the parabola through all three. It is NaN if there is none."""
    near, far = best[0] - second[0], best[0] - third[0]
    left, right = near * (best[1] - third[1]), far * (best[1] - second[1])
    return (far * right - near * left) / (2 * (left - right)) if left != right else math.nan
