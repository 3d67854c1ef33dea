"""A Stock Synthesis assessment as a truth."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.warnings import Doubt
from operating_models.age_structured.histories import Spread
from operating_models.imported.model import Imported, imported_truth
from operating_models.imported.source import Forecast, Source
from operating_models.imported.ss3.benchmark import read_benchmark, with_forecast
from operating_models.imported.ss3.data import Indices, catch_cvs, read_growth, read_samples
from operating_models.imported.ss3.layout import Layout
from operating_models.imported.ss3.morphs import collapse, read_history
from operating_models.imported.ss3.recruitment import FLAT_TOP, Estimates, Recruits
from operating_models.imported.ss3.report import Report, are_numbers
from operating_models.imported.stock import Curve, Schedules, Stock, ratio

_SSB_CORRELATION = 0.9  # of errors from one year to the next; an assumption
_LARGE_GRADIENT, _FIRST_CALENDAR_YEAR = 0.1, 1500
_DATA_SECTIONS = (  # each with the label of its part of the likelihood
    ("Surv_like:", "INDEX_2", "indices"),
    ("Age_like:", "FIT_AGE_COMPS", "age samples"),
    ("Length_like:", "FIT_LEN_COMPS", "length samples"),
)
_OF_THE_FILE = "steepness", "h", "natural_mortality", "m", "maturity", "growth"


def ss3(path: str | Path, **settings: Any) -> Imported:
    """A Stock Synthesis 3.30 assessment. Other settings are those of `AgeStructured`.

    Attributes:
        path: Its `Report.sso`, gzipped or not, or the folder that holds it.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: should name a Report.sso or its folder, but is {path!r}")
    stock, source = read_stock(Report(Path(path)))
    return imported_truth(stock, source, {"number_unit": "thousands"} | settings)


def read_stock(report: Report) -> tuple[Stock, Source]:
    layout, estimates = Layout(report), Estimates(report)
    recruits, years = Recruits(report, estimates, layout.all_years), layout.years.size
    catches = np.array([layout.yearly(f"dead(B):_{k + 1}") for k in layout.fishing]).T
    if not catches[:years].any():
        raise report.fault("TIME_SERIES", "no fleet has a catch")
    active = catches[:years].any(axis=0)
    fleets, ssb = layout.fishing[active], layout.yearly("SpawnBio", layout.spawning_season)
    history = read_history(layout, fleets)
    age = history.first_age
    arriving = history.on_arrival(history.numbers)[-1, :, age]
    per_female = arriving.sum() / arriving[layout.females].sum()
    numbers, past = collapse(layout, history, per_female)
    benchmark = read_benchmark(layout, history, fleets)
    benchmark = benchmark and with_forecast(layout, history, benchmark, fleets)
    future = collapse(layout, benchmark, per_female)[1] if benchmark else None
    # The file counts recruits when they settle, which need not be at the start of a year.
    scales = ratio(numbers[age:, 0], recruits.actual[: years - age], np.nan)
    scale = float(np.nanmedian(scales))
    if not np.nanmedian(np.abs(scales / scale - 1)) < 0.02:
        cause = f"its recruits are not those of age {age} in NUMBERS_AT_AGE, {age} year(s) later"
        raise report.fault("SPAWN_RECRUIT", cause)
    coming = scale * np.nan_to_num(recruits.actual[years - age : ssb.size - age])

    folder = report.path.absolute().parent.name
    source = Source(
        name=f"{folder}/{report.path.name} (Stock Synthesis {report.version})",
        digest=report.digest,
        ssb=ssb[:years],
        catch=catches[:years].sum(axis=1),
        expected_recruits=scale * recruits.on_curve[: years - age],
        unfished_ssb=estimates.derived("SSB_unfished") if future else np.nan,
        msy=estimates.derived("Dead_Catch_MSY", "TotYield_MSY") if future else np.nan,
        ssb_msy=estimates.derived("SSB_MSY") if future else np.nan,
        msy_tolerance=0.1 if layout.seasons.size * layout.areas.size > 1 else 0.05,
        forecast=Forecast(catches[years:, active], coming, ssb[years:]),
    )
    past, future = _matched(layout, numbers, past, future, catches[:years, active], source)
    samples, indices = read_samples(layout), Indices(layout, history, numbers, past, source)
    r0 = estimates.derived("Recr_unfished")
    stock = Stock(
        years=layout.years,
        ages=np.arange(age, layout.ages),
        fleets=tuple(layout.names[k] for k in fleets),
        spawning_time=layout.spawning_time,
        numbers=numbers,
        past=past,
        future=future,
        curve=Curve(recruits.shape, scale * recruits.r0, recruits.b0, recruits.steepness),
        future_r0=scale * (r0 if future and r0 > 0 else recruits.r0),
        recruitment_sd=recruits.sd,
        recruitment_autocorrelation=recruits.autocorrelation or None,
        catch_cv=catch_cvs(layout, fleets),
        catch_samples=tuple(samples[k] for k in fleets),
        indices=tuple(indices.read(estimates, samples)),
        growth=read_growth(layout, age) if any(each.lengths.any() for each in samples) else None,
        spread=_spread(layout, estimates, age),
    )
    source.notes[:0] = _collapsed(layout, stock, recruits)
    source.warnings += [*_doubts(layout, stock, recruits), *_lacking(layout, stock, source)]
    return stock, source


def _matched(
    layout: Layout,
    numbers: Floats,
    past: Schedules,
    future: Schedules | None,
    catches: Floats,
    source: Source,
) -> tuple[Schedules, Schedules | None]:
    """Allow for two things that the tables by age do not show.

    They give the weight of selected fish, which discards that live set apart from that of dead
    ones. And a model of one sex may count only the females' share of its SSB.
    """
    factors = ratio(catches, past.catches(numbers), 1.0)
    past = replace(past, catch_weights=past.catch_weights * factors[..., None])
    if (change := ratio(np.abs(factors - 1) * catches, catches.sum(1)[:, None]).max()) > 0.01:
        text = f"Catch weights are scaled to the file's catches, by up to {change:.0%} in a year."
        source.notes.append(text)
    assert source.ssb is not None
    shares = ratio(source.ssb, past.ssb(numbers, layout.spawning_time), 1.0)
    if layout.females.all() and shares.mean() < 0.9 and np.ptp(shares) < 0.005:
        source.notes.append(f"SSB is {shares.mean():.0%} of the mature fish's, as in the file.")
        past = replace(past, maturity=past.maturity * shares.mean())
        future = future and replace(future, maturity=future.maturity * shares.mean())
    return past, future


def _spread(layout: Layout, estimates: Estimates, age: int) -> Spread | None:
    ssb, recruits = (
        estimates.log_sds("SSB", layout.years),
        estimates.log_sds("Recr", layout.years - age),
    )
    if ssb is None or recruits is None:
        return None
    return Spread(recruits, ssb, _SSB_CORRELATION, np.nan_to_num(estimates.log_sd("SSB_Virgin")))


def _collapsed(layout: Layout, stock: Stock, recruits: Recruits) -> Iterator[str]:
    if not layout.females.all():
        yield "Two sexes are one, with the females' mortality. Biomass and catch include the males."
    if (kinds := layout.females.sum()) > 1:
        yield f"{kinds} growth patterns, platoons or times of settlement are pooled."
    if layout.areas.size > 1:
        yield f"{layout.areas.size} areas are one stock, and each fleet or index sees its share."
    if layout.seasons.size > 1:
        yield f"{layout.seasons.size} seasons are one year, with the mean of each index."
    yield "Selectivity is by age, with any effect of length in it and in the catch weights."
    kept, dead = (
        sum(layout.yearly(f"{kind}(B):_{k + 1}").sum() for k in layout.fishing)
        for kind in ("retain", "dead")
    )
    if kept < 0.9999 * dead:
        yield f"Catches and TACs include dead discards, which are {1 - kept / dead:.1%} of all."
    if idle := [layout.names[k] for k in layout.fishing if layout.names[k] not in stock.fleets]:
        yield f"Fleets without a catch are left out: {', '.join(idle)}."
    if recruits.option == FLAT_TOP:
        yield "The curve goes on rising above the unfished SSB, where the file's is flat."
    if unfitted := [index.name for index in stock.indices if not index.fitted]:
        yield f"The fit gave no weight to {', '.join(unfitted)}; their cv covers their scatter."
    if stock.future:
        yield "Simulated years have the biology, selectivity and mix of fleets of the file's MSY."
    if stock.future and (ahead := len(stock.future.weights) - 1):
        yield f"Until {layout.years[-1] + ahead}, weights and fecundity are those of its forecast."


def _doubts(layout: Layout, stock: Stock, recruits: Recruits) -> Iterator[Doubt]:
    report, last = layout.report, layout.years.size - 1
    gradient = report.anywhere("Convergence_Level:")[:1]
    if gradient and not (are_numbers(gradient, 1) and float(gradient[0]) <= _LARGE_GRADIENT):
        text = f"The assessment's last gradient is {gradient[0]}, so it may not have converged."
        yield Doubt("doubtful-data", text)
    if layout.years[0] < _FIRST_CALENDAR_YEAR:
        text = f"The first year is {layout.years[0]}. If these are seasons, they are run as years."
        yield Doubt("doubtful-data", text)
    retro = report.anywhere("Retro_year:")[:1]
    if are_numbers(retro, 1) and layout.years[0] <= float(retro[0]) < layout.years[-1]:
        text = f"The file is of a retrospective run, which fitted no data after {retro[0]}"
        yield Doubt("doubtful-data", f"{text}. The truth takes the later years as history too.")
    regime = recruits.with_regime[last] / recruits.on_curve[last]
    if abs(regime - 1) > 0.01:
        text = f"In its last year the file expects {regime:.2f} times the curve's recruits"
        yield Doubt("assumed-value", f"{text}. To go on so, set recruitment.shifts.")
    if not 0.1 < stock.past.maturity[-1].max() < 2:
        text = "The file's SSB is not a weight, but eggs or the like. So is the truth's"
        yield Doubt("doubtful-data", f"{text}, which a biomass model's estimate is not.")
    if report.anywhere("SizeFreq"):
        yield Doubt("unused-data", "The file's generalised size compositions are not simulated.")


def _lacking(layout: Layout, stock: Stock, source: Source) -> Iterator[Doubt]:
    """What a run did not work out, or was told not to print."""
    stated = {"unfished SSB": source.unfished_ssb, "MSY": source.msy, "SSB at MSY": source.ssb_msy}
    if not stock.future:
        text = "The file has no benchmarks, so the truth's unfished SSB and MSY are not checked."
        yield Doubt("reference-points", f"{text} They follow the last year's biology.")
    elif absent := ", ".join(name for name, value in stated.items() if not value > 0):
        text = f"DERIVED_QUANTITIES gives no {absent}, so the truth's cannot be checked."
        yield Doubt("reference-points", text)
    for label, section, what in _DATA_SECTIONS:
        fitted = set(layout.report.anywhere(label)) - {"0"}
        if fitted and not layout.report.has(section):
            text = f"The model was fitted to {what}, but the file lacks {section}, so the truth"
            yield Doubt("unused-data", f"{text} has none. Ask starter.ss for detailed output.")


def _hint(key: str) -> str:
    """For a key that other truths take, but that the file decides."""
    if key.lower() not in _OF_THE_FILE:
        return ""
    return (
        f"{key}: is the file's own. For another value, run Stock Synthesis with it and give that "
        "report as a scenario's path; for a change in simulated years, see future_biology"
    )


vars(ss3)["hint"] = _hint
