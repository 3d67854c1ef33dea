"""The equilibrium at which a model took its reference points. The truth's future is like it."""

from dataclasses import replace

import numpy as np
from scipy import special

from mse.numerics.arrays import Floats, Ints
from operating_models.imported.ss3.layout import Layout
from operating_models.imported.ss3.morphs import Morphs
from operating_models.imported.stock import ratio

_MOST_YEARS, _SAME = 3000, 0.01
_HIDDEN_MORTALITY = 0.05  # a share of M, beyond what pooling areas explains


def read_benchmark(layout: Layout, history: Morphs, fleets: Ints) -> Morphs | None:
    """One year, for the last year's number of recruits. None if the run made no benchmarks."""
    year, durations = [layout.benchmark_year], layout.durations[:, None, None]
    if str(year[0]) not in layout.factor("F").words("Yr"):
        return None
    dead, dead_weight = _deaths(layout, fleets)
    fishing = layout.of_fleets("F", year, fleets)[0] * durations[:, None] * dead
    fecundity = layout.fecundity(year)
    if not (fishing.any() and fecundity.any()):
        return None
    natural = _natural_mortality(layout, history)
    in_area = layout.fleet_areas[fleets] == layout.areas[:, None] - 1
    total = natural[:, None] + np.einsum("pk,skga->spga", in_area, fishing)
    numbers = _equilibrium(_arrivals(layout, history), np.exp(-total), _movement(layout))
    exposed = (numbers * special.exprel(-total))[:, layout.fleet_areas[fleets]]
    survival = ratio((numbers * np.exp(-total)).sum(axis=1), numbers.sum(axis=1), 1.0)
    return Morphs(
        by_area=numbers[None],
        natural=natural[None],
        total=-np.log(survival)[None],
        weights=layout.weights(year),
        caught=(fishing * exposed)[None],
        catch_weights=layout.of_fleets("bodywt", year, fleets) * dead_weight,
        fecundity=fecundity,
    )


def with_forecast(layout: Layout, history: Morphs, benchmark: Morphs, fleets: Ints) -> Morphs:
    """Before the benchmark, a year with the weights of each forecast year, if those are others."""
    years, season = layout.all_years[layout.years.size :], layout.spawning_season
    if not years.size or str(years[-1]) not in layout.factor("bodywt").words("Yr"):
        return benchmark
    weights = layout.weights(years)
    catch_weights = layout.of_fleets("bodywt", years, fleets) * _deaths(layout, fleets)[1]
    # Fecundity follows weight. Where that is data, the forecast's own shows only in its SSB.
    growth = ratio(weights[:, season], history.weights[-1, season])
    fecundity = layout.fecundity(layout.years[-1:]) * growth
    as_data = layout.report.anywhere("Empirical_wt_at_age(0,1):") == ["1"]
    if as_data and layout.into_season(layout.spawning_time, season) == 0:
        axes: dict = {"Seas": [season + 1], "Area": layout.areas, "Morph": layout.morphs}
        numbers = layout.whole(layout.numbers, "numbers", Yr=years, **axes).sum(axis=(1, 2))
        ssb = layout.yearly("SpawnBio", season)[layout.years.size :]
        fecundity *= ratio(ssb, (numbers * fecundity).sum(axis=(1, 2)), 1.0)[:, None, None]
    own = {"weights": weights, "catch_weights": catch_weights, "fecundity": fecundity}
    usual = vars(benchmark)
    same = (np.allclose(own[name], usual[name], rtol=_SAME, atol=0) for name in own)
    if all(same) or not weights.any(axis=(1, 2, 3)).all():
        return benchmark
    rows = {name: values.repeat(years.size + 1, axis=0) for name, values in usual.items()}
    for name, values in own.items():
        rows[name][:-1] = values
    return replace(benchmark, **rows)


def _deaths(layout: Layout, fleets: Ints) -> tuple[Floats, Floats]:
    """The share of selected fish that die, and their weight over that of all selected."""

    def read(factor: str) -> Floats:
        axes = {"Seas": layout.seasons, "Fleet": fleets + 1, "Morph": layout.morphs}
        return np.nan_to_num(layout.by_age(layout.factor(factor), **axes))

    share = ratio(read("dead_nums"), read("sel_nums"), 1.0)
    return share, ratio(ratio(read("dead*wt"), read("sel*wt"), 1.0), share, 1.0)


def _natural_mortality(layout: Layout, history: Morphs) -> Floats:
    """By season, morph and age, within the season."""
    report, last = layout.report, layout.last_biology("M")
    stated = np.full(last.shape, np.nan)
    if report.has("Natural_Mortality_Bmark"):
        table = report.table("Natural_Mortality_Bmark", "Bio_Pattern", "Seas")
        keys = {n: layout.morph_table.integers(n) for n in ("Bio_Pattern", "Sex", "Settlement")}
        axes = {name: np.arange(labels.max()) + 1 for name, labels in keys.items()}
        table = table.only(np.char.isdigit(table.words("Seas")))
        by_kind = layout.by_age(table, Seas=layout.seasons, **axes)
        pattern, sex, settlement = keys.values()
        stated = by_kind[:, pattern - 1, sex - 1, settlement - 1]
    elif report.has("Natural_Mortality"):
        table = report.table("Natural_Mortality", "Bio_Pattern", "Seas")
        if "Era" in table.header:
            stated = layout.by_age(
                table.where("Era", "BENCH"), Seas=layout.seasons, Morph=layout.morphs
            )
    durations = layout.durations[:, None, None]
    # Predators kill fish too, but the tables of M may leave them out.
    further = history.natural[-1] - last * durations
    further *= further > _HIDDEN_MORTALITY * last * durations
    return np.where(stated > 0, stated, last) * durations + further


def _arrivals(layout: Layout, history: Morphs) -> Floats:
    """Recruits by season, area, morph and age."""
    age, last = history.first_age, history.by_area[-1]
    present = last[..., age].sum(axis=1) > 0
    arrivals = np.zeros(last.shape)
    arrivals[..., age] = last[..., age] * (present & (present.cumsum(axis=0) == 1))[:, None]
    if layout.areas.size > 1:
        table = layout.report.table("RECRUITMENT_DIST_Bmark", "Area", "Settle_Month")
        table = table.only(np.char.isdigit(table.words("Area")))
        shares = table.numbers("Frac/sex" if "Frac/sex" in table.header else "recr_dist_F")
        wanted = shares @ (table.integers("Area")[:, None] == layout.areas)
        found = arrivals.sum(axis=(0, 2, 3))
        arrivals *= ratio(wanted / wanted.sum(), found / found.sum())[:, None, None]
    return arrivals


def _movement(layout: Layout) -> Floats:
    """Shares by season, origin, destination, morph and age."""
    areas = layout.areas
    staying = np.eye(areas.size)[None, :, :, None, None]
    if areas.size == 1 or not layout.report.has("MOVEMENT"):
        return staying.repeat(layout.seasons.size, axis=0)
    table = layout.report.table("MOVEMENT", "Source_area", "Dest_area")
    patterns = layout.morph_table.integers("Bio_Pattern")
    axes = {"Source_area": areas, "Dest_area": areas, "GP": np.arange(patterns.max()) + 1}
    moves = layout.by_age(table, Seas=layout.seasons, **axes)[:, :, :, patterns - 1]
    leaving = np.nan_to_num(moves) * (1 - staying)
    return leaving + staying * (1 - leaving.sum(axis=2, keepdims=True))


def _equilibrium(arrivals: Floats, survival: Floats, movement: Floats) -> Floats:
    """By season, area, morph and age."""
    numbers, alive = np.zeros(arrivals.shape), np.zeros(arrivals.shape[1:])
    for _ in range(_MOST_YEARS):
        before = numbers.copy()
        for season, moves in enumerate(movement):
            numbers[season] = alive + arrivals[season]
            alive = ((numbers[season] * survival[season])[:, None] * moves).sum(axis=0)
        alive = np.roll(alive, 1, axis=-1)
        alive[..., -1] += alive[..., 0]
        alive[..., 0] = 0.0
        if np.allclose(numbers, before, rtol=1e-10, atol=0):
            break
    return numbers
