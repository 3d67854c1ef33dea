"""The warnings of an IFOP fit."""

import math
from collections.abc import Iterator

import numpy as np

from estimation_models.data.fit_checks import (
    lacking_index,
    peakless_yield,
    poor_fits,
    undetermined_scale,
)
from estimation_models.data.screening import years_text
from estimation_models.ifop.kernel.fits import HIGHEST_EXPONENT
from estimation_models.ifop.kernel.population import CAP
from estimation_models.ifop.kernel.readout import cryptic_shares
from estimation_models.ifop.kernel.tables import LOG_STEEPNESS
from estimation_models.ifop.presets import PRESETS
from estimation_models.ifop.problem import IFOPProblem
from estimation_models.ifop.sources import CONTRACTION_YEAR, PLAIN
from estimation_models.tisvpa.stock import TabledStock
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.warnings import Doubt

_HELD_BACK = CAP + 0.01  # up to here the cap leaves less than 0.01% of the landings untaken
_MOST_CRYPTIC = 1 / 3  # of a year's mature biomass
_BARREN_STEEPNESS = 0.25  # at 0.2 a stock has no surplus at all
_SURVEY_THAT_CONTRACTED = ("Chile_AcousCS", "acoustic_south")  # in the files, and built in


def assumed(problem: IFOPProblem, given: Observations) -> Iterator[Doubt]:
    """What was taken in place of a setting, or of what the data say."""
    options, data = problem.options, problem.data
    if options.preset:
        rate = PRESETS[options.preset]["natural_mortality"]
        rates = {m for stock in given.biology for m in np.ravel(stock.natural_mortality).tolist()}
        stated = all(abs(other - rate) < 1e-5 * rate for other in rates)
        if options.natural_mortality == (rate,) and not stated:
            yield Doubt(
                "assumed-value",
                f"The preset {options.preset} assumes jack mackerel's biology of that year in "
                f"place of the data's: natural_mortality {rate}, and any maturity, spawning_time "
                "and recruitment_sd that you did not give.",
            )
    if isinstance(given, TabledStock):  # whose files say nothing of recruitment
        for name in ("steepness", "recruitment_sd"):
            if getattr(options, name) is None:
                value = getattr(data.biology[0], name)
                yield Doubt("assumed-value", f"No {name} is given, so it is taken to be {value:g}.")
    for name, source in options.sources.items():
        undated = source.catchability == "contraction" and source.change_year is None
        if undated and name in data.indices and name not in _SURVEY_THAT_CONTRACTED:
            yield Doubt(
                "assumed-value",
                f"The contraction of {name} is taken to begin in {CONTRACTION_YEAR}, as jack "
                f"mackerel's did. Give sources.{name}.change_year.",
            )
    for block in problem.blocks.blocks:
        source = options.sources.get(block.name, PLAIN)
        if block.shape == "flat" and (source.changes or source.selectivity not in (None, "flat")):
            cause = f"{block.name} has no samples, so its selectivity is flat."
            yield Doubt("assumed-value", cause)


def fit_warnings(problem: IFOPProblem, fit: Assessment, x: Floats) -> Iterator[Doubt]:
    """At `x`, the point last evaluated."""
    data, runs = problem.data, problem.model.indices.runs
    measured = np.zeros(data.years.size, bool)
    measured[problem.layout.values.year] = True
    yield from lacking_index("", data.years, measured)
    if (sought := problem.model.population.sought).max() > _HELD_BACK:
        capped = data.years[(sought > CAP).any(axis=1)]
        cause = f"passes the cap of {CAP} in {years_text(capped)}: not all landings are taken"
        yield Doubt("f-cap", f"Exploitation {cause}.")
    for run, exponent in zip(problem.runs, runs["exponent"].tolist(), strict=True):
        if exponent == HIGHEST_EXPONENT:
            name = data.indices[run.index_number]
            yield Doubt("at-bound", f"At a bound: lambda_{name}, the exponent of its contraction.")
    if fit.converged:
        yield from _misses(problem)
        yield from undetermined_scale(fit.stocks[0], data.years[-1], problem.log_ssb_error(x))
        yield from _undetermined_curve(math.exp(x[LOG_STEEPNESS]), problem.log_steepness_error(x))
        assert isinstance(fit.dynamics, AgeStructure)
        yield from _cryptic(problem)
        yield from peakless_yield(fit.dynamics)


def _undetermined_curve(steepness: float, log_sd: float) -> Iterator[Doubt]:
    if log_sd and steepness * math.exp(-2 * log_sd) < _BARREN_STEEPNESS:
        yield Doubt(
            "reference-points",
            f"Steepness is put at {steepness:.2f}, and the data allow a stock with next to no "
            "surplus, so MSY and Fmsy are undetermined. Fix it, with estimate_steepness = false.",
        )


def _cryptic(problem: IFOPProblem) -> Iterator[Doubt]:
    """Fish past every fleet's dome. An index cannot count them, since its q is estimated."""
    shares = cryptic_shares(problem.packed, problem.weights * problem.maturity)
    if shares.max() > _MOST_CRYPTIC:
        yield Doubt(
            "undetermined-scale",
            f"Old fish that no fleet selects are {shares.max():.0%} of the mature biomass in "
            f"{problem.data.years[shares.argmax()]}, and {shares[-1]:.0%} in the last year. Only "
            "the shape of the domes says that they exist. Compare a fit with one logistic fleet.",
        )


def _misses(problem: IFOPProblem) -> Iterator[Doubt]:
    values, residuals = problem.layout.values, problem.model.indices.residuals
    sources = len(problem.data.fleets) + values.source
    yield from poor_fits(problem.data, values.year, sources, residuals)
