"""Read the JJM's control file, in the current or the older layout."""

from typing import Any

import numpy as np

from estimation_models.jjm.control.control import (
    BY_AGE,
    LOGISTIC,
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
from estimation_models.jjm.files.data_file import DataFile
from mse.io.fields import Fields

CHECK_VALUE = 123456789
MAX_STOCKS, MAX_REGIMES = 20, 20


def is_older_layout(file: Fields) -> bool:
    """The fourth word is a stock's name today, and part of `SelMatrix` in the older layout."""
    return len(file.words) > 3 and file.words[3].isdecimal()


class ControlReader:
    """Reads the fields that follow the data file's name."""

    def __init__(self, file: Fields, data: DataFile) -> None:
        self.file, self.data = file, data
        self.older = is_older_layout(file)
        observations = data.observations
        self.ages = observations.require("ages", "the JJM")
        self.first_year, self.last_year = int(observations.years[0]), int(observations.years[-1])
        self.year_count = observations.years.size
        self.fleets, self.indices = observations.fleets, observations.indices

    def read(self) -> tuple[Control, int]:
        """The control, and the number of years that its `Retro` field drops."""
        file = self.file
        name = file.word("model name")
        stock_names = self._stock_names()
        source_stocks, owners = self._sharing(len(stock_names))
        regime_counts = self._numbered("numbers of regimes", len(stock_names), MAX_REGIMES) + 1
        regimes = int(regime_counts.sum())
        curve_shape = file.integer("SrType", 1, 4)
        ageing_error = bool(file.integer("AgeError", 0, 1))
        retro = file.integer("Retro", 0, self.last_year - self.first_year)

        recruitment_of = self._numbered("RecMatrix", regimes, regimes)
        steepness = self._priors("steepness", recruitment_of.max() + 1, low=0.2001, high=1)
        sigmas = self._priors("SigmaR", len(steepness))
        r0_phases = [1] if self.older else self._r0_phases(regimes)
        curve_years = self._curve_years(regimes)
        shifts = [year for count in regime_counts for year in self._shift_years(count)]
        growth_of = self._numbered("GrowMatrix", regimes, regimes)
        growth = [self._priors(f, growth_of.max() + 1) for f in ("Linf", "K", "Lo", "Sigma_len")]
        mortality_of = self._numbered("NMatrix", regimes, regimes)
        mortality_sets = self._mortality_sets(mortality_of.max() + 1)
        walks = self._steps("the walk in M", stock_names)
        catchabilities = [None] * len(self.fleets) + self._catchabilities()
        weights_from_growth = bool(file.numbers("junk", 1)[0]) and not self.older
        projection_years = file.integer("n_proj_yrs", 0)
        selectivities = [self._selectivity(name, True) for name in self.fleets]
        selectivities += [self._selectivity(name, False) for name in self.indices]
        weights, maturity = self._weights_and_maturity(len(stock_names))
        if file.numbers("check value", 1)[0] != CHECK_VALUE:
            file.fail(f"should be {CHECK_VALUE}, so a value before it is missing or extra")

        sets = recruitment_of.tolist(), growth_of.tolist(), mortality_of.tolist()
        remaining = map(Regime, shifts, *sets, r0_phases, curve_years)
        by_stock = [tuple(next(remaining) for _ in range(count)) for count in regime_counts]
        sources = tuple(map(Source, source_stocks, owners, selectivities, catchabilities))
        control = Control(
            name=name,
            last_year=self.last_year,
            stocks=tuple(map(Stock, stock_names, by_stock, weights, maturity, walks)),
            fleets=sources[: len(self.fleets)],
            indices=sources[len(self.fleets) :],
            curve_shape=curve_shape,
            recruitment_sets=tuple(map(RecruitmentSet, steepness, sigmas)),
            growth_sets=tuple(map(GrowthSet, *growth)),
            mortality_sets=mortality_sets,
            ageing_error=ageing_error,
            weights_from_growth=weights_from_growth,
            projection_years=projection_years,
            older_layout=self.older,
        )
        return control, retro

    def _stock_names(self) -> tuple[str, ...]:
        if self.older:
            return ("Stock",)
        return self.file.names("stock names", self.file.integer("number of stocks", 1, MAX_STOCKS))

    def _numbered(self, field: str, count: int, highest: int) -> Any:
        """Numbers from 1 as positions from 0. The older layout has one of everything."""
        if self.older:
            return np.zeros(count, int)
        return self.file.integers(field, count, low=1, high=highest) - 1

    def _sharing(self, stocks: int) -> tuple[list[int], list[int]]:
        file, fleets, count = self.file, len(self.fleets), len(self.fleets) + len(self.indices)
        source_stocks = self._numbered("SelMatrix, row 1", count, stocks)
        is_fleet = file.integers("SelMatrix, row 2", count, low=1, high=2) == 1
        numbers = file.integers("SelMatrix, row 3", count, low=1)
        file.check(numbers <= np.where(is_fleet, fleets, count - fleets), "names no fleet or index")
        owners = numbers - 1 + np.where(is_fleet, 0, fleets)
        file.check(owners[owners] == owners, "names a selectivity that is itself borrowed")
        return source_stocks.tolist(), owners.tolist()

    def _priors(self, field: str, count: int, low: float = 0, high: float = 1e100) -> list[Prior]:
        values = self.file.numbers(f"{field} values", count, low=low, high=high, positive=True)
        cvs = self.file.numbers(f"{field} cv's", count, low=0)
        phases = self.file.integers(f"{field} phases", count)
        self.file.check((cvs > 1e-12) | (phases <= 0), "estimates a value whose cv is zero")
        return list(map(Prior, values.tolist(), cvs.tolist(), phases.tolist()))

    def _years(self, field: str, count: int, first: int) -> tuple[int, ...]:
        return tuple(self.file.years(field, count, first, self.last_year).tolist())

    def _sigmas(self, field: str, count: int) -> tuple[float, ...]:
        return tuple(self.file.numbers(field, count, low=1e-12, high=1e100).tolist())

    def _r0_phases(self, regimes: int) -> list[int]:
        phases = self.file.integers("R0 phases", regimes)
        self.file.check(phases > 0, "would fix R0, but a control file has no value to fix it at")
        return phases.tolist()

    def _curve_years(self, regimes: int) -> list[tuple[int, ...]]:
        earliest = self.first_year - self.ages.size + self.ages[0]
        if self.older:
            first, last = self._years("first and last stock-recruit year", 2, earliest)
            return [tuple(range(first, last + 1))]
        most = self.last_year - earliest + 1
        counts = self.file.integers("numbers of stock-recruit years", regimes, low=1, high=most)
        return [self._years("stock-recruit years", count, earliest) for count in counts]

    def _shift_years(self, regimes: int) -> list[int | None]:
        return [None, *self._years("regime shift years", regimes - 1, self.first_year + 1)]

    def _mortality_sets(self, count: int) -> tuple[MortalitySet, ...]:
        file, ages = self.file, self.ages.size
        rates = self._priors("M", count, high=100)
        counts = file.integers("numbers of age changes in M", count, low=0, high=ages)
        positions = [
            file.integers("positions of changes in M", n, low=1, high=ages) for n in counts
        ]
        values = [self._sigmas("values of changes in M", n) for n in counts]
        phases = file.integers("phases of changes in M", count).tolist()
        from_zero = [tuple((position - 1).tolist()) for position in positions]
        return tuple(map(MortalitySet, rates, from_zero, values, phases))

    def _steps(self, what: str, names: tuple[str, ...]) -> list[Steps]:
        phases = self.file.integers(f"phases of {what}", len(names)).tolist()
        field = f"numbers of steps of {what}"
        counts = self.file.integers(field, len(names), low=0, high=self.year_count)
        years = [self._years(f"years of {what}", count, self.first_year) for count in counts]
        sigmas = [self._sigmas(f"sigmas of {what}", count) for count in counts]
        return list(map(Steps, years, sigmas, phases))

    def _catchabilities(self) -> list[Any]:
        file, count = self.file, len(self.indices)
        levels, powers = self._priors("q", count), self._priors("q power", count)
        steps = self._steps("the walk in q", self.indices)
        first = file.integers("q_agemin", count, low=self.ages[0], high=self.ages[-1])
        last = file.integers("q_agemax", count, high=self.ages[-1])
        file.check(last >= first, "is below q_agemin")
        return list(map(Catchability, levels, powers, steps, first.tolist(), last.tolist()))

    def _selectivity(self, name: str, is_fleet: bool) -> Selectivity:
        file, ages = self.file, self.ages.size
        option = file.integer(f"selectivity option of {name}", 1, 3)
        if option == LOGISTIC:
            free_ages = ages - 1 if is_fleet else ages
        else:
            free_ages = file.integer(f"number of selected ages of {name}", 1, ages)
        phase = file.integer(f"selectivity phase of {name}")
        curvature, decline = 1.0, 1.0
        if option == BY_AGE:
            curvature, decline = self._sigmas(f"curvature and decline of {name}", 2)
        count = file.integer(f"number of selectivity changes of {name}", 0, self.year_count)
        years = self._years(f"selectivity change years of {name}", count, self.first_year + 1)
        changes = Steps(years, self._sigmas(f"selectivity change sigmas of {name}", count), phase)
        field = f"starting selectivity of {name}"
        if option == BY_AGE:
            start = file.numbers(field, ages, low=0, high=1e100)
        elif option == LOGISTIC:
            start = file.numbers(field, 2)
            file.check(start[:1] > 0, "should be above zero")
        else:
            start = file.numbers(field, 3)
            file.check((start > 0) | [False, not is_fleet, False], "should be above zero")
        values = tuple(start.tolist())
        return Selectivity(option, free_ages, phase, values, curvature, decline, changes)

    def _weights_and_maturity(self, stocks: int) -> tuple[list[Any], list[Any]]:
        weights, maturity = self.data.weights, self.data.maturity
        if weights is None or maturity is None:
            weights = self.file.numbers("population weights", stocks, self.ages.size, low=0)
            maturity = self.file.numbers("maturity", stocks, self.ages.size, low=0)
        weights, maturity = np.atleast_2d(weights, maturity)
        if not (weights * maturity).any(axis=1).all():
            self.file.fail("leaves a stock with no spawning biomass at any age")
        return list(map(tuple, weights.tolist())), list(map(tuple, maturity.tolist()))
