"""Carry a control to data that cover other years than those it was written for."""

from dataclasses import replace

from estimation_models.jjm.control.control import Control, Source, Steps, Stock


def move_last_year(control: Control, last_year: int) -> Control:
    """Drop what lies after `last_year`, and go on with selectivity that changes every year."""
    sources = (_move_source(source, control.last_year, last_year) for source in control.sources)
    stocks = tuple(_move_stock(stock, last_year) for stock in control.stocks)
    return control.with_sources(sources, stocks=stocks, last_year=last_year)


def _move_stock(stock: Stock, last_year: int) -> Stock:
    regimes = tuple(
        replace(regime, curve_years=tuple(y for y in regime.curve_years if y <= last_year))
        for regime in stock.regimes
        if regime.shift_year is None or regime.shift_year <= last_year
    )
    return replace(stock, regimes=regimes, mortality_walk=stock.mortality_walk.through(last_year))


def _move_source(source: Source, written_for: int, last_year: int) -> Source:
    changes = source.selectivity.changes
    if _is_yearly(changes, written_for):
        new_years = tuple(range(max(written_for, changes.years[-1]) + 1, last_year + 1))
        new_sigmas = changes.sigmas[-1:] * len(new_years)
        changes = Steps(changes.years + new_years, changes.sigmas + new_sigmas, changes.phase)
    if q := source.catchability:
        source = replace(source, catchability=replace(q, steps=q.steps.through(last_year)))
    return source.with_changes(changes.through(last_year))


def _is_yearly(changes: Steps, written_for: int) -> bool:
    """Three changes in a row up to the end. SPRFMO may leave out the last, provisional year."""
    years = changes.years
    return len(years) >= 3 and years[-1] - years[-3] == 2 and years[-1] >= written_for - 1


def move_first_year(control: Control, first_year: int, first_deviate_year: int) -> Control:
    """Drop what lies before a shorter series. It starts from an unfished stock all the same."""
    sources = (_start_source(source, first_year) for source in control.sources)
    stocks = tuple(_start_stock(stock, first_year, first_deviate_year) for stock in control.stocks)
    return control.with_sources(sources, stocks=stocks)


def _start_stock(stock: Stock, first_year: int, first_deviate_year: int) -> Stock:
    ended = sum((regime.shift_year or 0) <= first_year for regime in stock.regimes[1:])
    first, *later = (
        replace(regime, curve_years=tuple(y for y in regime.curve_years if y >= first_deviate_year))
        for regime in stock.regimes[ended:]
    )
    regimes = replace(first, shift_year=None), *later
    return replace(stock, regimes=regimes, mortality_walk=stock.mortality_walk.since(first_year))


def _start_source(source: Source, first_year: int) -> Source:
    if q := source.catchability:
        source = replace(source, catchability=replace(q, steps=q.steps.since(first_year)))
    return source.with_changes(source.selectivity.changes.since(first_year + 1))
