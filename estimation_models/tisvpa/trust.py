"""How far the last SSB may be from the estimate, with catches alone and with indices."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

from estimation_models.tisvpa.problem import Analysis, Loss, NumbersLoss, Solution
from estimation_models.tisvpa.tuning import Tuning
from mse.numerics.arrays import Floats
from mse.warnings import Doubt

LastSsb = Callable[[Analysis, Solution], float]
Span = tuple[float, float]

_BADLY_WRONG = 2.0  # as a factor on the last SSB
_MISFIT_ALLOWED, _FINE_POINTS = 2.0, 2000
_YEARS_IN_BLOCK, _PRECISION, _SEED = 3, 0.05, 0


def range_from_catches(
    analysis: Analysis, profile: list[Solution], best: Solution, last_ssb: LastSsb
) -> Span:
    """The last SSBs whose sum of squares is within twice the least. Open ends are 0 and infinity.

    The residuals show how far the catches are from separable, but not whether that is noise or
    a drift in selection. A further departure of that size can mimic any of these stocks, however
    many cells there are, so a likelihood interval would be far too narrow.
    """
    points = _in_order(profile, best)
    misfit = np.array([np.linalg.norm(analysis.residuals(p.factors)) for p in points])
    ssb = np.array([last_ssb(analysis, point) for point in points])
    low, high = _within(ssb, misfit, np.sqrt(_MISFIT_ALLOWED) * np.nanmin(misfit))
    return min(low, estimate := last_ssb(analysis, best)), max(high, estimate)


def _in_order(profile: list[Solution], best: Solution) -> list[Solution]:
    """Those that settled, from the smallest stock."""
    return sorted((p for p in (*profile, best) if p.sweeps), key=lambda p: -p.last_factor)


def _within(ssb: Floats, misfit: Floats, most: float) -> Span:
    """Interpolated between the points, so that a coarse profile does not narrow it."""
    steps = np.arange(ssb.size)
    fine = np.union1d(steps, np.linspace(0, steps[-1], _FINE_POINTS))
    near = np.interp(fine, steps, misfit) <= most
    found = np.exp(np.interp(fine[near], steps, np.log(ssb + 1e-300)))
    return 0.0 if near[0] else float(found.min()), np.inf if near[-1] else float(found.max())


def range_from_likelihood(
    analysis: Analysis, profile: list[Solution], best: Solution, last_ssb: LastSsb
) -> Span:
    """The 95% interval of a tuned profile, which takes the catches as exact."""
    points = _in_order(profile, best)
    deviates = np.sqrt(2 * np.maximum([point.loss - best.loss for point in points], 0.0))
    return _within(np.array([last_ssb(analysis, point) for point in points]), deviates, 1.96)


def range_from_refits(
    analyse: Callable[[Floats | float, Loss | NumbersLoss], Analysis],
    tuning: Tuning,
    best: Solution,
    search: Callable[..., Solution],
    last_ssb: LastSsb,
    refits: int,
) -> Span:
    """A 95% interval, from refits with as much noise again in the catches and the indices.

    The profile alone would miss the noise in the catches of the oldest ages, which sets the scale
    of every cohort. `analyse` takes the factors on the catches, and a loss.
    `search` finds an analysis's minimum near a solution.
    """
    analysis, random = analyse(1.0, tuning.loss), np.random.default_rng(_SEED)
    sd, years = _catch_sd(analysis, best), analysis.scored.shape[1]
    residuals = tuning.fit(analysis.numbers(best.factors), analysis.catches).residuals
    found = np.empty(refits)
    for refit in range(refits):
        # Neighbouring years share a sign, and so do ages and indices, since their errors do.
        blocks = (np.arange(years) + refit) // _YEARS_IN_BLOCK
        signs = random.choice([-1.0, 1.0], blocks[-1] + 1)[blocks, None, None]
        noise = random.lognormal(0, sd, (years, sd.size))
        other = analyse(noise, tuning.shifted(signs * residuals).loss)
        solution = search(other, best, precision=_PRECISION)
        found[refit] = last_ssb(other, solution) if solution.sweeps else np.inf
    ssb = last_ssb(analysis, best)
    with np.errstate(divide="ignore", over="ignore"):
        spread = np.sqrt(np.mean(np.log(found / ssb) ** 2))
        factor = float(np.exp(stats.t.ppf(0.975, refits) * spread))
    return ssb / factor, ssb * factor


def _catch_sd(analysis: Analysis, best: Solution) -> Floats:
    """By age, allowing for the factors fitted. An age without residuals takes its neighbour's."""
    ages, residuals = np.nonzero(analysis.scored)[0], analysis.residuals(best.factors)
    counts, squares = np.bincount(ages), np.bincount(ages, residuals**2)
    fitted = sum(analysis.scored.shape) + analysis.estimated.sum()
    seen = np.flatnonzero(counts)
    variance = squares[seen] / counts[seen] / max(1 - fitted / ages.size, 0.25)
    return np.interp(np.arange(analysis.ages + 1), seen, np.sqrt(variance))


def on_range(year: int, ssb: float, span: Span, tuned: bool) -> Iterator[Doubt]:
    if ssb / _BADLY_WRONG <= span[0] and span[1] <= ssb * _BADLY_WRONG:
        return
    value, low, high = (f"{float(f'{each:.3g}'):,.12g}" for each in (ssb, *span))
    low = low if span[0] else "the least tried"
    high = high if span[1] < np.inf else "the most tried"
    if tuned:
        cause = f"its 95% interval runs from {low} to {high}"
    else:
        cause = f"the catches allow any from {low} to {high}. Tune to indices if you can"
    doubt = f"Do not rely on the last years: the SSB of {year} is put at {value}, but {cause}."
    yield Doubt("undetermined-scale", doubt)
