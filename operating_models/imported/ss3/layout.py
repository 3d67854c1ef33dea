"""The dimensions of a Stock Synthesis model, and its tables by age as arrays."""

import functools
from collections.abc import Sequence

import numpy as np

from mse.numerics.arrays import Floats, Ints
from operating_models.imported.ss3.report import Report, Table

_CATCHING = 1, 2  # the types of fleet that fish: with a catch, and bycatch alone
_BENCHMARK_OFFSET = 3  # the file keeps its benchmark's averages this many years before the first


class Layout:
    """A morph is a sex, growth pattern, platoon and time of settlement. Ages start at 0."""

    def __init__(self, report: Report) -> None:
        self.report = report
        first, last = (int(self._defined(name)[0]) for name in ("Start_year", "End_year"))
        self.years, self.benchmark_year = np.arange(first, last + 1), first - _BENCHMARK_OFFSET
        self.durations = self._defined("Season_Durations")
        if abs(self.durations.sum() - 1) > 0.01:
            cause = f"its 'years' last {12 * self.durations.sum():.3g} months"
            raise report.fault("DEFINITIONS", f"{cause}; only a model in whole years is read")
        self.season_starts = self.durations.cumsum() - self.durations
        self.seasons = np.arange(self.durations.size) + 1
        self.spawning_season = int(self._defined("Spawn_seas")[0]) - 1
        self.spawning_time = float(self._defined("Spawn_month")[0] - 1) / 12
        self.areas = np.arange(int(self._defined("N_areas")[0])) + 1
        self.ages = int(self._defined("Max_age")[0]) + 1

        fleets = report.table("DEFINITIONS", "Fleet", "fleet_type")
        fleets = fleets.only(np.char.isdigit(fleets.words("Fleet")))
        self.given_names: list[str] = fleets.words("Fleet_name").tolist()
        self.names = [  # the file goes by numbers, so its fleets may share a name
            f"{name}_{number}" if self.given_names.count(name) > 1 else name
            for number, name in enumerate(self.given_names, 1)
        ]
        self.fleet_areas = fleets.integers("area") - 1
        self.survey_units = fleets.integers("survey_units")
        self.survey_errors = fleets.numbers("survey_error")
        self.fishing = np.flatnonzero(np.isin(fleets.integers("fleet_type"), _CATCHING))

        self.numbers = report.table("NUMBERS_AT_AGE", "Morph", "Beg/Mid").where("Beg/Mid", "B")
        self.morphs, rows = np.unique(self.numbers.integers("Morph"), return_index=True)
        self.morph_table = Table(
            self.numbers.place, self.numbers.header, [self.numbers.rows[row] for row in rows]
        )
        self.females = self.morph_table.integers("Sex") == 1

    def _defined(self, name: str) -> Floats:
        pattern = rf"^{name}:((?: +-?\d+\.?\d*)+)"
        return np.array(self.report.value("DEFINITIONS", pattern, name).split(), float)

    def into_season(self, time: Floats | float, season: Ints | int) -> Floats:
        """The share of a season that has passed at this time of the year."""
        return np.clip((time - self.season_starts[season]) / self.durations[season], 0, 1)

    def by_age(self, table: Table, **axes: Sequence[int] | Ints) -> Floats:
        return table.spread(table.block("0", self.ages), **axes)

    def whole(self, table: Table, what: str, **axes: Sequence[int] | Ints) -> Floats:
        """As `by_age`, where no row may be missing."""
        array = self.by_age(table, **axes)
        if (gaps := np.argwhere(np.isnan(array[..., 0]))).size:
            place = (f"{name} {axes[name][at]}" for name, at in zip(axes, gaps[0], strict=True))
            raise table.fault(f"has no {what} for {', '.join(place)}")
        return array

    @functools.cached_property
    def _factors(self) -> dict[str, Table]:
        table = self.report.table("AGE_SELEX", "Factor", "Morph")
        names = table.words("Factor")
        return {name: table.only(names == name) for name in {*names.tolist(), ""}}

    def factor(self, name: str) -> Table:
        return self._factors.get(name, self._factors[""])

    def of_fleets(self, factor: str, years: Sequence[int] | Ints, fleets: Ints) -> Floats:
        """By year, season, fleet, morph and age."""
        axes = {"Yr": years, "Seas": self.seasons, "Fleet": fleets + 1, "Morph": self.morphs}
        return self.whole(self.factor(factor), f"'{factor}'", **axes)

    def fecundity(self, years: Sequence[int] | Ints) -> Floats:
        """By year, morph and age."""
        values = np.zeros((len(years), self.morphs.size, self.ages))
        values[:, self.females] = self.whole(
            self.factor("Fecund"), "'Fecund'", Yr=years, Morph=self.morphs[self.females]
        )
        return values

    def weights(self, years: Sequence[int] | Ints) -> Floats:
        """By year, season, morph and age."""
        table = self.report.table("MEAN_BODY_WT(Begin)", "Morph", "Yr")
        return self.whole(table, "weights", Yr=years, Seas=self.seasons, Morph=self.morphs)

    def last_biology(self, column: str) -> Floats:
        """By season, morph and age."""
        table = self.report.table("Biology_at_age_in_endyr", "Morph", "int_Age")
        table = table.only(np.char.isdigit(table.words("Seas")))
        axes = {"Seas": self.seasons, "Morph": self.morphs, "int_Age": np.arange(self.ages)}
        return np.nan_to_num(table.spread(table.numbers(column), **axes))

    @functools.cached_property
    def _series(self) -> Table:
        return self.report.table("TIME_SERIES", "Area", "Era").where("Era", "TIME", "FORE")

    @functools.cached_property
    def all_years(self) -> Ints:
        """With those of the forecast."""
        return np.arange(self.years[0], max([self.years[-1], *self._series.integers("Yr")]) + 1)

    def yearly(self, column: str, season: int | None = None) -> Floats:
        """A column of TIME_SERIES in all years, summed over areas, and over seasons or in one."""
        seasons = self.seasons if season is None else self.seasons[[season]]
        table = self._series.where("Seas", *map(str, seasons))
        axes = {"Yr": self.all_years, "Seas": seasons, "Area": self.areas}
        totals = table.spread(table.numbers(column), **axes).sum(axis=(1, 2))
        if np.isnan(totals).any():
            raise table.fault(f"lacks rows of {self.all_years[np.isnan(totals)][0]}")
        return totals
