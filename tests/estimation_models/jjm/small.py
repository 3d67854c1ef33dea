"""A small invented fishery, and controls for it that between them use every option."""

from dataclasses import replace

import numpy as np

from estimation_models import JJM
from estimation_models.jjm.control.control import (
    Catchability,
    Control,
    GrowthSet,
    MortalitySet,
    Prior,
    RecruitmentSet,
    Regime,
    Selectivity,
    Source,
    Steps,
    Stock,
)
from estimation_models.jjm.files.writing import write_files
from mse.contracts.biology import Growth
from mse.contracts.observations import Compositions, Observations

YEARS = np.arange(2000, 2014)
AGES = 7
GROWTH = Growth(60.0, 0.25, 15.0, 0.12)
WEIGHTS = np.linspace(0.2, 1.4, AGES)
MATURITY = np.minimum(np.arange(1, AGES + 1) / 4, 1)
BINS = np.arange(10.0, 62.0, 4)


def observations(first_age=1):
    """Three fleets and three indices, with noise and gaps."""
    random, years = np.random.default_rng(5), YEARS.size
    selectivity = 1 / (1 + np.exp(np.c_[[1.0, 2.0, 1.5]] - np.arange(AGES)))
    fishing = np.linspace(0.04, 0.2, years)[:, None, None] * selectivity
    total = 0.3 + fishing.sum(axis=1)
    numbers = np.tile(1000 * np.exp(-0.3 * np.arange(AGES)), (years, 1))
    numbers[:, 0] *= random.lognormal(0, 0.4, years)
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-total[year - 1])
        numbers[year, 1:] = np.append(alive[:-2], alive[-2:].sum())
    caught = (numbers * -np.expm1(-total) / total)[:, None] * fishing
    seen = numbers[:, None] * selectivity
    weights = WEIGHTS * random.uniform(0.9, 1.1, (2, years, 3, AGES))
    index = 0.5 * (seen * weights[1]).sum(axis=2) * random.lognormal(0, 0.1, (years, 3))
    index[:4, 1] = index[::2, 2] = np.nan

    def samples(expected, sources):
        sizes = np.isin(range(3), sources) * (random.random((years, 3)) < 0.85) * 60.0
        shares = expected / expected.sum(axis=2, keepdims=True)
        return Compositions(random.multinomial(60, shares) / 60 * (sizes > 0)[..., None], sizes)

    key = GROWTH.length_key(AGES, BINS)
    return Observations(
        years=YEARS,
        fleets=("seine", "trawl", "line"),
        catch=(caught * weights[0]).sum(axis=2),
        catch_cv=np.full((years, 3), 0.05),
        indices=("survey", "eggs", "cpue"),
        index=index,
        index_cv=random.uniform(0.1, 0.3, index.shape),
        index_timing=np.array([0.25, 0.75, 0.5]),
        ages=first_age + np.arange(AGES),
        length_bins=BINS,
        catch_weights=weights[0],
        index_weights=weights[1],
        catch_ages=samples(caught, [0, 1]),
        catch_lengths=samples(caught @ key, [1, 2]),
        index_ages=samples(seen, [0]),
        index_lengths=samples(seen @ key, [1]),
        ageing_error=0.8 * np.eye(AGES) + 0.12 * np.eye(AGES, k=1) + 0.08 * np.eye(AGES, k=-1),
        spawning_time=0.625,
    )


def steps(*years, phase=2):
    return Steps(years, tuple(0.3 + 0.02 * i for i in range(len(years))), phase)


def by_age(*changes, phase=2):
    start = tuple(np.linspace(0.3, 1, AGES).tolist())
    return Selectivity(1, 5, phase, start, 0.8, 1.5, steps(*changes, phase=phase))


def growth_set(phase=-1):
    return GrowthSet(*(Prior(value, 0.1, phase) for value in GROWTH))


def stock(name, *regimes, walk=None):
    return Stock(name, regimes, tuple(WEIGHTS.tolist()), tuple(MATURITY.tolist()), walk or Steps())


Q = Catchability(Prior(0.5, 2.0, 1), Prior(1.0), Steps(), 3, 6)
FIRST = Regime(None, 0, 0, 0, 1, tuple(range(2002, 2011)))
RECRUITMENT = RecruitmentSet(Prior(0.7), Prior(0.6))
ESTIMATED_RECRUITMENT = RecruitmentSet(Prior(0.7, 0.2, 4), Prior(0.6, 0.1, 4))
BASE = Control(
    name="small",
    last_year=2013,
    stocks=(stock("one", FIRST),),
    fleets=(
        Source(0, 0, by_age(*range(2008, 2014))),
        Source(0, 1, by_age(2006)),
        Source(0, 2, by_age()),
    ),
    indices=(
        Source(0, 3, by_age(2007), Q),
        Source(0, 4, by_age(phase=-1), Q),
        Source(0, 2, by_age(phase=-1), Q),
    ),
    curve_shape=2,
    recruitment_sets=(RECRUITMENT,),
    growth_sets=(growth_set(),),
    mortality_sets=(MortalitySet(Prior(0.3)),),
    projection_years=3,
)


def _sources(kind, **changes):
    """The base's fleets or indices, with a value of each named field for each of them."""
    rows = zip(*changes.values(), strict=True)
    return tuple(
        replace(source, **dict(zip(changes, row, strict=True)))
        for source, row in zip(getattr(BASE, kind), rows, strict=True)
    )


def _curves(free_ages, dome):
    return (
        Selectivity(2, free_ages, 2, (1.2, 2.5), changes=steps(2007)),
        Selectivity(3, 6, 2, dome, changes=steps(2005)),
        by_age(),
    )


_EARLY = replace(FIRST, curve_years=(1998, 2001, 2002, 2004))
_LATE = Regime(2007, 1, 1, 1, 1, (2008, 2009, 2011))
_TWO_SETS = {
    "recruitment_sets": (ESTIMATED_RECRUITMENT, replace(RECRUITMENT, sigma=Prior(0.4, 0.1, 4))),
    "growth_sets": (growth_set(), growth_set(3)),
    "mortality_sets": (MortalitySet(Prior(0.3, 0.1, 4)), MortalitySet(Prior(0.35))),
}
_CHANGES = {
    "base": {},
    "quadratic": {},
    "from_age_2": {},
    "from_age_0": {},
    "zero_catch": {},
    **{
        f"curve_{shape}": {"curve_shape": shape, "recruitment_sets": (ESTIMATED_RECRUITMENT,)}
        for shape in (1, 2, 3, 4)
    },
    "regimes": {"stocks": (stock("one", _EARLY, _LATE),), **_TWO_SETS},
    "mortality_walk": {
        "stocks": (stock("one", _EARLY, _LATE, walk=steps(2003, 2005, 2009)),),
        **_TWO_SETS,
    },
    "mortality_by_age": {
        "mortality_sets": (MortalitySet(Prior(0.4, 0.1, 3), (1, 4), (0.3, 0.25), 4),)
    },
    "two_stocks": {
        "stocks": (stock("one", FIRST), stock("two", _EARLY, _LATE)),
        "fleets": _sources("fleets", stock=(0, 0, 1)),
        "indices": _sources("indices", stock=(0, 0, 1)),
        **_TWO_SETS,
    },
    "growth": {"growth_sets": (growth_set(3),)},
    "catchability": {
        "indices": _sources(
            "indices",
            catchability=(
                replace(Q, steps=steps(2004, 2009)),
                replace(Q, power=Prior(0.9, 0.2, 4)),
                replace(Q, level=Prior(0.5), steps=steps(2005, phase=-1)),
            ),
        )
    },
    "logistic_curves": {
        "fleets": _sources("fleets", selectivity=_curves(AGES - 1, (2.5, 2.0, 4.0))),
        "indices": _sources("indices", selectivity=_curves(AGES, (2.0, 0.5, 4.0))),
    },
    "ageing_error": {"ageing_error": True},
    "weights_from_growth": {"weights_from_growth": True},
    "older_layout": {"older_layout": True},
}
VARIANTS = tuple(_CHANGES)


def control(name):
    return replace(BASE, **_CHANGES[name])


def write_variant(name, folder):
    """The path of a control file for this variant."""
    data = observations({"from_age_2": 2, "from_age_0": 0}.get(name, 1))
    if name == "zero_catch":
        data.catch[3, 2] = data.catch_lengths.sample_size[3, 2] = 0
    write_files(folder / f"{name}.ctl", control(name), data, [])
    return folder / f"{name}.ctl"


def model(name, folder, **settings):
    if name == "quadratic":
        settings["f_penalty"] = "quadratic"
    return JJM(write_variant(name, folder), **settings)
