"""The history that has the tables' numbers, F, SSB and catch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt
from operating_models.imported.source import Source
from operating_models.imported.stock import Schedules, ratio
from operating_models.imported.tables.aligning import Aligned
from operating_models.imported.tables.names import CATCH
from operating_models.imported.tables.slips import slips

_HIGHEST_F, _RECENT, _TRACE = 10.0, 5, 1e-9
# In logs: a departure from F and M that is rounding, a steady one, and a usual one that is large.
_ROUNDING, _STEADY, _LARGE = 0.01, 0.05, 0.3
_OTHER_CATCH, _OTHER_UNIT = 0.1, 30


class History(NamedTuple):
    ages: Ints
    numbers: Floats
    past: Schedules
    spawning_time: float
    gains: Floats


def read_history(tables: Aligned, source: Source, plus_group: bool | None) -> History:
    """It also gives `source` the SSB and catch that follow from the tables as they stand."""
    numbers, natural = tables.whole("numbers"), tables.whole("natural_mortality")
    for name, cells in (("numbers", numbers[:, :1] <= 0), ("natural_mortality", natural <= 0)):
        if cells.any():
            tables.refuse(name, cells, "the value is zero")
    if "fishing_mortality" in tables:
        fishing = tables.whole("fishing_mortality")
    else:
        fishing = _fishing_from_catches(tables, numbers, natural)
        source.notes.append("F is that which takes the catch at age from the numbers.")
    if not fishing.any():
        raise InputError(f"{tables.where('numbers')}: the stock is never fished")
    past = Schedules(
        natural_mortality=natural,
        weights=tables.whole("stock_weights"),
        maturity=tables.whole("maturity"),
        fishing=fishing[:, None],
        catch_weights=_catch_weights(tables, fishing, source)[:, None],
    )
    source.catch = past.catches(numbers)[:, 0]
    _check_catches(tables, past, source)
    past, time = _spawning(tables, numbers, past, source)
    survivors = numbers * np.exp(-past.total_mortality)
    if plus_group is None:
        alone = np.abs(ratio(numbers[1:, -1], survivors[:-1, -2], np.inf) - 1)
        left_over = np.median(ratio(survivors[:, -1], survivors[:, -2]))
        plus_group = bool(np.median(alone) > min(_ROUNDING, left_over / 10))
    # An empty age could not be filled again by a factor.
    numbers = np.maximum(numbers, _TRACE * numbers.max(axis=0).clip(_TRACE))
    gains = _gains(tables, numbers, past, plus_group, source)
    source.warnings += slips(tables, numbers, past, gains)
    history = History(tables.ages, numbers, past, time, gains)
    if plus_group:
        return history
    source.notes.append(f"Age {tables.ages[-1]} is no plus group, so older fish weigh nothing.")
    return _with_weightless_age(history)


def _fishing_from_catches(tables: Aligned, numbers: Floats, natural: Floats) -> Floats:
    """Baranov's equation, by bisection."""
    caught = tables.whole("catch_numbers")

    def catch_at(fishing: Floats | float) -> Floats:
        return numbers * fishing * special.exprel(-natural - fishing)

    if (impossible := caught > catch_at(_HIGHEST_F)).any():
        cause = "more are caught than the numbers allow; have both the same unit?"
        tables.refuse("catch_numbers", impossible, cause)
    fishing = np.zeros(numbers.shape)
    for step in _HIGHEST_F / 2 ** np.arange(1.0, 60):
        fishing += step * (catch_at(fishing + step) < caught)
    return fishing


def _catch_weights(tables: Aligned, fishing: Floats, source: Source) -> Floats:
    """Where none were caught, a table has no weight or a zero."""
    weights = tables.gapped("catch_weights")
    known = weights > 0
    if (empty := ~known.any(axis=1) & fishing.any(axis=1)).any():
        tables.refuse("catch_weights", np.c_[empty], "and at all other ages, there is no weight")
    means = ratio(weights.sum(axis=0, where=known), known.sum(axis=0), np.nan)
    if count := np.count_nonzero(~known & (fishing > 0)):
        text = f"{count} catch weights of fished ages are zero or missing"
        source.notes.append(
            f"{text}, and are taken as that age's mean, or its weight in the stock."
        )
    return np.where(known, weights, np.where(means > 0, means, tables.whole("stock_weights")))


def _check_catches(tables: Aligned, past: Schedules, source: Source) -> None:
    """Against the reported ones, which also show a mistaken unit."""
    assert source.catch is not None
    units = f"numbers in {tables.number_unit} and weights in {tables.weight_unit}"
    source.notes.append(f"Biomass and catch are in tonnes, from {units}.")
    total = next((name for name in (CATCH, "landings") if name in tables), None)
    if not (total or tables.states_units):
        text = f"The tables are taken to have {units}. Set number_unit and weight_unit."
        source.warnings.append(Doubt("assumed-value", text))
    reported = {total: tables.totals(total)} if total else {}
    if "catch_numbers" in tables:
        by_age = tables.gapped("catch_numbers") * past.catch_weights[:, 0]
        reported["catch_numbers"] = np.nansum(by_age, axis=1)
    for name, catches in reported.items():
        factors = ratio(source.catch, catches)[(catches > 0) & (source.catch > 0)]
        if not factors.size:
            continue
        usual, where = float(np.median(factors)), tables.where(name)
        if not (1 / _OTHER_UNIT < usual < _OTHER_UNIT or tables.states_units):
            cause = f"with {units}, F takes {usual:.3g} times these catches"
            raise InputError(f"{where}: {cause}; set number_unit and weight_unit")
        if np.abs(factors - 1).max() > _ROUNDING:
            spread = f"{factors.min():.2f} to {factors.max():.2f} times the table of {name}"
            source.notes.append(f"The catch follows from numbers and F, and is {spread}.")
        if abs(usual - 1) > _OTHER_CATCH:
            text = f"The catch that F takes, which a TAC limits, is usually {usual:.3g} times"
            causes = "Discards or other units could be the cause."
            source.warnings.append(Doubt("doubtful-data", f"{text} the table of {name}. {causes}"))


def _spawning(
    tables: Aligned, numbers: Floats, past: Schedules, source: Source
) -> tuple[Schedules, float]:
    """The truth spawns at one time, that of F's share. Maturity makes up any difference."""
    names = "f_before_spawning", "m_before_spawning"
    of_f, of_m = (tables.whole(name) if name in tables else 0 * numbers for name in names)
    if lacking := " and ".join(name for name in names if name not in tables):
        text = f"There is no table of {lacking}, so 0 is assumed, as for spawning on 1 January."
        source.warnings.append(Doubt("assumed-value", text))
    fishing = past.fishing[:, 0]
    before = of_f * fishing + of_m * past.natural_mortality
    spawners = numbers * np.exp(-before) * past.weights * past.maturity
    source.ssb = spawners.sum(axis=1)
    if (barren := source.ssb <= 0).any():
        tables.refuse("maturity", barren[:, None], "and at all other ages, there are no spawners")
    at_stake = (spawners * (fishing + _TRACE))[-_RECENT:]
    time = round(float(np.average(of_f[-_RECENT:], weights=at_stake)), 9)
    factors = np.exp(time * past.total_mortality - before)
    if not np.allclose(factors[spawners > 0], 1):
        text = f"Spawning is at {time:.2f} of the year, and maturity allows for the other shares"
        source.notes.append(f"{text} of F and M that come before it.")
    return replace(past, maturity=past.maturity * factors), time


def _gains(
    tables: Aligned, numbers: Floats, past: Schedules, plus_group: bool, source: Source
) -> Floats:
    """Next year's numbers over those that F and M leave, by the age that they had."""
    survivors = numbers * np.exp(-past.total_mortality)
    expected = survivors[:, :-1].copy()
    expected[:, -1] += plus_group * survivors[:, -1]
    last = np.where(tables.survivors[1:] > 0, tables.survivors[1:], expected[-1])
    if (tables.survivors[1:] > 0).any():
        text = f"The numbers of {tables.years[-1] + 1} are survivors, and start the simulation."
        source.notes.append(f"{text} That year's recruits are drawn, and its catch is simulated.")
    gains = np.vstack([numbers[1:, 1:], last]) / expected
    logs = np.log(gains[:-1])
    for what, part in (("Numbers", logs[:, :-1]), ("Those of the oldest age", logs[:, -1])):
        if np.abs(part).max() > _ROUNDING:
            low, high = np.exp(np.quantile(part, [0.05, 0.95]))
            text = f"{what} are {low:.2f} to {high:.2f} times what F and M leave, in 9 cases of 10."
            source.notes.append(f"{text} The history keeps that; simulated years follow F and M.")
    usual, size = np.median(logs[:, :-1]), np.median(np.abs(logs[:, :-1]))
    if abs(usual) > _STEADY or size > _LARGE:
        text = (
            f"The numbers do not follow from F and M: they miss by {size:.0%} in a usual year, and"
        )
        bias = f"are {np.exp(usual):.2f} times as high on the whole. Are all tables of one run?"
        source.warnings.append(Doubt("doubtful-data", f"{text} {bias}"))
    return np.column_stack([gains, gains[:, -1] if plus_group else np.ones(len(gains))])


def _with_weightless_age(history: History) -> History:
    """The truth always ends in a plus group."""
    ages, numbers, past, time, gains = history

    def longer(values: Floats, factor: float = 1.0) -> Floats:
        return np.concatenate([values, factor * values[..., -1:]], axis=-1)

    past = Schedules(**{k: longer(v, "weights" not in k) for k, v in vars(past).items()})
    return History(np.append(ages, ages[-1] + 1), longer(numbers), past, time, longer(gains))
