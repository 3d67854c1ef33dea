"""Open a JJM assessment: a control file and the data file that it names."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from estimation_models.jjm.control.control import Control, Source
from estimation_models.jjm.control.horizon import move_last_year
from estimation_models.jjm.files.control_file import ControlReader, is_older_layout
from estimation_models.jjm.files.data_file import read_data_file
from mse.contracts.biology import Biology
from mse.contracts.observations import SAMPLE_KINDS, Observations
from mse.errors import InputError
from mse.io.fields import Fields
from mse.io.text import find_file
from mse.numerics.arrays import Floats, Ints


def read_files(control_path: Path) -> tuple[Control, Observations]:
    if control_path.suffix.lower() in (".dat", ".par", ".rep"):
        raise InputError(f"{control_path}: name the control file (.ctl), which names the data file")
    file = Fields(find_file(control_path) or control_path)
    data_path, older = _locate_data(file), is_older_layout(file)
    try:
        data = read_data_file(data_path, older)
        control, retro = ControlReader(file, data).read()
    except InputError as error:
        if not older:
            raise
        reason = f"the fourth word of {file.path.name} is a number"
        raise InputError(f"{error} (read in the older layout, as {reason})") from None
    observations = data.observations
    if retro:
        control, observations = _apply_retro(control, observations, retro)
    fleets = len(control.fleets)
    index_fleet = tuple(index.owner if index.owner < fleets else None for index in control.indices)
    return control, replace(observations, biology=_biology(control), index_fleet=index_fleet)


def _locate_data(file: Fields) -> Path:
    name = PureWindowsPath(file.word("data file name")).as_posix()
    folder = file.path.parent
    for candidate in (folder / name, folder.resolve().parent / "input" / name):
        if found := find_file(candidate):
            return found
    file.fail(f"'{name[:80]}' is neither beside the control file nor in ../input")


def _biology(control: Control) -> tuple[Biology, ...]:
    stocks = []
    for number, stock in enumerate(control.stocks):
        regime = stock.regimes[-1]
        mortality = control.mortality_sets[regime.mortality_set]
        rates = np.full(len(stock.weights), mortality.rate.value)
        changes = zip(mortality.change_positions, mortality.change_values, strict=True)
        for position, value in changes:
            rates[position:] = value
        recruitment = control.recruitment_sets[regime.recruitment_set]
        biology = Biology(
            name=stock.name,
            fleets=tuple(i for i, fleet in enumerate(control.fleets) if fleet.stock == number),
            indices=tuple(i for i, index in enumerate(control.indices) if index.stock == number),
            natural_mortality=rates,
            weights=np.array(stock.weights),
            maturity=np.array(stock.maturity),
            steepness=recruitment.steepness.value,
            recruitment_sd=recruitment.sigma.value,
            growth=control.growth_sets[regime.growth_set].values,
            curve_years=regime.curve_years,
        )
        stocks.append(biology)
    return tuple(stocks)


def _apply_retro(
    control: Control, observations: Observations, retro: int
) -> tuple[Control, Observations]:
    """Drop years as the official program does, which can also empty the new last year."""
    last_year = control.last_year - retro
    peeled = observations.map_series(np.copy)

    def surplus(years: Ints) -> int:
        return min(retro, int(np.sum(np.asarray(years) >= last_year)))

    def drop(series: Floats, blank: float) -> None:
        for column in series.T:
            rows = np.flatnonzero(column > 0)
            column[rows[rows.size - surplus(observations.years[rows]) :]] = blank

    def drop_changes(source: Source) -> Source:
        changes = source.selectivity.changes
        kept = len(changes.years) - surplus(np.array(changes.years))
        return source.with_changes(changes.first(kept))

    drop(peeled.require("index", "Retro"), np.nan)
    for name in SAMPLE_KINDS:
        drop(getattr(peeled, name).sample_size, 0)
    stocks = []
    for stock in control.stocks:
        last = replace(stock.regimes[-1], curve_years=stock.regimes[-1].curve_years[:-retro])
        stocks.append(replace(stock, regimes=(*stock.regimes[:-1], last)))
    control = control.with_sources(map(drop_changes, control.sources), stocks=tuple(stocks))
    return move_last_year(control, last_year), peeled.through(last_year)
