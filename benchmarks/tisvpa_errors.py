"""How wrong TISVPA's last SSB is, alone and tuned, and how often it says so."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import Context, Figure
from estimation_models import JJM, TISVPA
from estimation_models.tisvpa.stock import one_fleet
from mse import Assessment, Observations, Streams
from mse.io.at_age.reading import read_at_age
from operating_models import jack_mackerel

Case = tuple[Observations, float]  # data, and the last SSB to compare with
_OF_THE_PROFILE = {"at-bound", "flat-profile", "f-cap"}
_PEELS = 10
# SAM's SSB (t) of 2005 to 2014, set up as ICES's North Sea working group did in 2018. It is
# printed in the README of the R package FLfse, and rests on later data than the files here.
_SAM = 48389, 44507, 76643, 83653, 89933, 88828, 96198, 93960, 99494, 105714


def measure(context: Context) -> Iterator[Figure]:
    count = context.scaled(20)
    for noise, drift in ((0.01, 0), (0.03, 0), (0.1, 0), (0.3, 0), (0.05, 0.05)):
        cases = [_separable(seed, noise, drift) for seed in range(2 * count)]
        yield from _score(f"separable, noise {noise}, drift {drift}", TISVPA(), cases)
    for name, sampling in (("usual", {}), ("much", {"sample_scale": 100, "cv_scale": 0.25})):
        truth, cases = jack_mackerel(sampling=sampling), []
        for replicate in range(100, 100 + count):
            simulation = truth.start(Streams(2, replicate), 0, TISVPA.needs)
            data, ssb = simulation.observe(0), simulation.true_history().ssb[0]
            cases += [(data.through(y), ssb[y - data.years[0]]) for y in (2003, 2010, 2016, 2023)]
        yield from _score(f"jack mackerel, {name} data, alone", TISVPA(), cases)
        yield from _score(f"jack mackerel, {name} data, tuned", TISVPA(indices="all"), cases)
    for name, path, tuning, reference in _real(context.shared):
        models = {"alone": TISVPA()} | ({"tuned": TISVPA(**tuning)} if tuning else {})
        for form, model in models.items():
            data = model.read(path)
            cases = [(data.through(data.years[-n]), reference[-n]) for n in range(1, _PEELS + 1)]
            ratio = model.fit(data).ssb[0, -1] / reference[-1]
            yield Figure(f"{name}, {form}: last SSB", ratio, "of the reference")
            yield from _score(f"{name}, {form}, {_PEELS} last years", model, cases)


def _real(shared: Path) -> Iterator[tuple[str, Path, dict, Sequence[float]]]:
    vpa, control = shared / "data/vpa", shared / "jjm/2012/mod6a.ctl"
    tuned = {"indices": "all"}
    yield "cod to 2014, SAM", vpa / "sam_cod", tuned, _SAM
    cod = vpa / "north_sea_cod"
    numbers = np.loadtxt(cod / "xsa_numbers.csv", delimiter=",", skiprows=1)[:, 1:]
    surveys = tuned | {"tuning_file": str(vpa / "sam_cod/survey.dat")}
    yield "cod to 2004, XSA", cod, surveys, _ssb(cod, numbers)
    herring = vpa / "herring_lowestoft"
    numbers = read_at_age(herring, ["catch_numbers", "numbers"]).tables["numbers"]
    yield "herring, working group", herring, {}, _ssb(herring, numbers)
    jjm = JJM(control)
    yield "jack mackerel of 2012, JJM", control, tuned, jjm.fit(jjm.read()).ssb[0].tolist()


def _ssb(folder: Path, numbers: np.ndarray) -> list[float]:
    """Of another program's numbers, as TISVPA reckons it."""
    fit = TISVPA().fit(TISVPA().read(folder))
    stock, mortality = fit.dynamics, fit.dynamics.natural_mortality[:, 0]
    if stock.spawning_time > 0.5:
        numbers = numbers - stock.catch_numbers()[:, 0] * np.exp(mortality / 2)
    per_fish = np.exp(-mortality * stock.spawning_time) * (stock.weights * stock.maturity)[:, 0]
    return (numbers * per_fish).sum(axis=1).tolist()


def _separable(seed: int, noise: float, drift: float) -> Case:
    """25 years of 11 ages. Each age's log selection is a random walk with steps of `drift`."""
    random, years, ages = np.random.default_rng(seed), np.arange(1995, 2020), np.arange(2, 13)
    taken = random.uniform(0.15, 0.45, (years.size, 1)) * np.minimum((ages - 1) / 4, 1)
    taken = np.minimum(taken * np.exp(random.normal(0, drift, taken.shape).cumsum(axis=0)), 0.9)
    numbers, ones = np.zeros(taken.shape), np.ones(taken.shape)
    numbers[0], numbers[:, 0] = 900 * 0.6 ** (ages - 2), random.lognormal(7, 0.5, years.size)
    for year in range(years.size - 1):
        left = numbers[year] * np.exp(-0.25) * (1 - taken[year])
        numbers[year + 1, 1:] = *left[:-2], left[-2:].sum()
    weights, maturity = 0.05 * ages**1.3, np.minimum((ages - 2) / 4, 1)
    tables = {
        "catch_numbers": numbers * np.exp(-0.125) * taken * random.lognormal(0, noise, ones.shape),
        "catch_weights": ones * weights,
        "natural_mortality": ones * 0.25,
        "maturity": ones * maturity,
    }
    return one_fleet(Path(), years, ages, tables), numbers[-1] @ (weights * maturity)


def _score(name: str, model: TISVPA, cases: list[Case]) -> Iterator[Figure]:
    """A fit is bad if out by over a factor of two, and good if within 25%."""
    fits: list[Assessment] = [model.fit(data) for data, _ in cases]
    truths = np.array([truth for _, truth in cases])
    ratios = np.array([fit.ssb[0, -1] for fit in fits]) / truths
    bad, good = ~(np.abs(np.log(ratios)) <= np.log(2)), np.abs(ratios - 1) <= 0.25
    codes = [{warning.code for warning in fit.warnings} for fit in fits]
    by_profile = np.array([bool(own & _OF_THE_PROFILE) for own in codes])
    warned = by_profile | ["undetermined-scale" in own for own in codes]
    yield Figure(f"{name}: median error", 100 * (np.median(ratios) - 1), "%")
    yield Figure(f"{name}: bad, and unwarned", (bad & ~warned).sum(), f"of {bad.sum()}")
    yield Figure(f"{name}: good, and warned of", (good & warned).sum(), f"of {good.sum()}")
    if not model.indices:
        missed = (bad & ~by_profile).sum()
        yield Figure(f"{name}: bad, with a profile that looks sound", missed, f"of {bad.sum()}")
        return
    low, high = np.array([fit.details.get("last_ssb_range", (0, 0)) for fit in fits]).T
    yield Figure(f"{name}: interval covers", 100 * np.mean((low < truths) & (truths < high)), "%")
