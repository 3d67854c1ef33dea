"""The data that a model was fitted to, by whole years: indices, their errors and sample sizes."""

import numpy as np
from scipy import optimize

from mse.contracts.biology import Growth
from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt
from operating_models.imported.source import Source
from operating_models.imported.ss3.layout import Layout
from operating_models.imported.ss3.morphs import Morphs
from operating_models.imported.ss3.recruitment import Estimates
from operating_models.imported.ss3.report import Table
from operating_models.imported.stock import Index, Samples, Schedules, ratio

_NUMBERS, _BIOMASS, _SSB, _RECRUITS = 0, 1, 30, 33  # an index's units
_NORMAL = -1  # an index's kind of error; the others are on the log scale
_SAMPLE_SIZES: tuple[str, ...] = "Nsamp_DM", "Nsamp_adj", "Nsamp"  # the most fully weighted first
_USUAL_CATCH_SD = 0.05  # an assumption
_LARGEST_SCALING = 2.0  # between years, that the time of a survey can explain


def cv_of(log_sd: Floats) -> Floats:
    return np.sqrt(np.expm1(np.minimum(log_sd, 5) ** 2))


def catch_cvs(layout: Layout, fleets: Ints) -> Floats:
    """By year and fleet: the mean of the seasons'."""
    table = layout.report.table("CATCH", "Fleet", "se")
    table = table.only(np.char.isdigit(table.words("Yr")))
    axes = {"Yr": layout.years, "Fleet": fleets + 1, "Seas": layout.seasons}
    sds = np.nan_to_num(table.spread(table.numbers("se"), **axes)).clip(0)
    usual = ratio(sds.sum(axis=(0, 2)), (sds > 0).sum(axis=(0, 2)), _USUAL_CATCH_SD)
    return cv_of(ratio(sds.sum(axis=2), (sds > 0).sum(axis=2), usual))


def _is_fitted(layout: Layout, label: str, fleet: int) -> bool:
    weights = layout.report.anywhere(label)[1:]
    return fleet >= len(weights) or weights[fleet] != "0"


def read_samples(layout: Layout) -> list[Samples]:
    """For every fleet and survey, the sizes as the fit weighted them, summed within each year."""
    sizes = np.zeros((2, len(layout.names), layout.years.size))
    for kind, section, label in ((0, "AGE", "Age_lambda:"), (1, "LEN", "Length_lambda:")):
        if not layout.report.has(f"FIT_{section}_COMPS"):
            continue
        table = layout.report.table(f"FIT_{section}_COMPS", "Fleet", "Yr")
        table = table.only(np.char.isdigit(table.words("Fleet")) & (table.words("Use") != "skip"))
        table = table.only(np.isin(table.integers("Yr"), layout.years))
        names = [name for name in _SAMPLE_SIZES if name in table.header] or [_SAMPLE_SIZES[-1]]
        column = next((name for name in names if "NA" not in table.words(name)), names[-1])
        places = table.integers("Fleet") - 1, table.integers("Yr") - layout.years[0]
        np.add.at(sizes[kind], places, table.numbers(column).clip(0))
        sizes[kind] *= np.c_[[_is_fitted(layout, label, k) for k in range(len(layout.names))]]
    return [Samples(*each) for each in sizes.swapaxes(0, 1)]


def read_growth(layout: Layout, first_age: int) -> Growth:
    """The curve nearest to the females' lengths in the middle of the last year."""
    mean, sd = (
        layout.last_biology(column)[:, layout.females, first_age:].mean(axis=(0, 1))
        for column in ("Len_Mid", "SD_Mid")
    )
    cv = float(sd.sum() / mean.sum())
    fit = optimize.least_squares(
        lambda logs: Growth(*np.exp(logs).tolist(), cv).lengths(mean.size) - mean,  # type: ignore[call-arg]
        np.log([1.01 * mean.max(), 0.2, mean[mean > 0][0]]),
    )
    asymptote, rate, first = np.exp(fit.x).tolist()
    return Growth(asymptote, rate, first, cv)


class Indices:
    """Reads each index, and says in `source` what it changed or left out."""

    def __init__(
        self, layout: Layout, morphs: Morphs, numbers: Floats, past: Schedules, source: Source
    ) -> None:
        self._layout, self._morphs, self._source = layout, morphs, source
        self._numbers, self._past = numbers, past

    def read(self, estimates: Estimates, samples: list[Samples]) -> list[Index]:
        layout, indices = self._layout, []
        if not layout.report.has("INDEX_2"):
            return []
        table = layout.report.table("INDEX_2", "Fleet", "Obs")
        table = table.only(np.char.isdigit(table.words("Fleet")))
        table = table.only(np.isin(table.integers("Yr"), layout.years))
        for fleet in (np.unique(table.integers("Fleet")) - 1).tolist():
            name, units = layout.names[fleet], layout.survey_units[fleet]
            rows = table.where("Fleet", str(fleet + 1)).where("Use", "1")
            if units in (_NUMBERS, _BIOMASS, _SSB, _RECRUITS):
                rows = rows.only((rows.numbers("Obs") > 0) & (rows.numbers("Exp") > 0))
                cause = "has no positive value that the fit used"
            else:
                rows.rows, cause = [], f"has units {units}, which do not measure abundance"
            if not rows.rows:
                self._warn("unused-data", f"The index '{name}' {cause}, so it is left out.")
                continue
            power = 1 + estimates.parameter(f"Q_power_{layout.given_names[fleet]}({fleet + 1})", 0)
            own = Samples.none(layout.years.size) if fleet in layout.fishing else samples[fleet]
            indices.append(self._index(fleet, rows, power, own))
        return indices

    def _warn(self, code: str, text: str) -> None:
        self._source.warnings.append(Doubt(code, text))

    def _seen(self, fleet: int, seasons: Ints, times: Floats) -> tuple[Floats, Floats]:
        """Selected numbers, and what they add to the index, by year, season and age."""
        layout, morphs, own = self._layout, self._morphs, np.array([fleet])
        passed = layout.into_season(times, seasons)[:, None, None]
        alive = morphs.by_area[:, seasons, layout.fleet_areas[fleet]]
        alive = alive * np.exp(-passed * morphs.total[:, seasons])
        seen = counted = alive * layout.of_fleets("Asel2", layout.years, own)[:, seasons, 0]
        if layout.survey_units[fleet] == _BIOMASS:
            counted = seen * layout.of_fleets("bodywt", layout.years, own)[:, seasons, 0]
        return seen.sum(axis=2)[..., morphs.first_age :], counted.sum(axis=2)[
            ..., morphs.first_age :
        ]

    def _index(self, fleet: int, rows: Table, power: float, samples: Samples) -> Index:
        layout, past, name = self._layout, self._past, self._layout.names[fleet]
        year, units = rows.integers("Yr") - layout.years[0], layout.survey_units[fleet]
        seasons, season = np.unique(rows.integers("Seas") - 1, return_inverse=True)
        times = np.bincount(season, (rows.numbers("Month") - 1) / 12) / np.bincount(season)
        timing = {_SSB: layout.spawning_time, _RECRUITS: 0.0}.get(units, times.mean().clip(0, 1))
        alive = self._numbers * np.exp(
            -timing * (past.natural_mortality + past.fishing.sum(axis=1))
        )
        if units in (_SSB, _RECRUITS):
            shares = past.weights * past.maturity if units == _SSB else np.eye(alive.shape[1])[0]
            seen = counted = (alive * shares)[:, None].repeat(seasons.size, axis=1)
        else:
            seen, counted = self._seen(fleet, seasons, times)
        ours = np.maximum(counted.sum(axis=2), 1e-300)
        counts = np.bincount(year, minlength=layout.years.size)

        def yearly(values: Floats) -> Floats:
            return ratio(np.bincount(year, values, counts.size), counts, np.nan)

        def in_all_years(values: Floats) -> Floats:
            return np.interp(layout.years, layout.years[counts > 0], yearly(values)[counts > 0])

        # The file has sizes for mid-season only, so weights are scaled to what each survey saw.
        scales = np.exp(
            in_all_years(np.log(ratio(rows.numbers("Vuln_bio"), ours[year, season]) + 1e-300))
        )
        ours, counted = ours * scales[:, None], counted * scales[:, None, None]
        if scales.max() > _LARGEST_SCALING * scales.min():
            text = f"The truth does not reproduce the fish that the index '{name}' sees in the file"
            self._warn("poor-fit", f"{text}, so its simulated values may follow other fish.")
        observed, expected, sds = (rows.numbers(column) for column in ("Obs", "Exp", "SE"))
        if layout.survey_errors[fleet] == _NORMAL:
            sds = np.sqrt(np.log1p((sds / observed) ** 2))
        residuals, sds = yearly(np.log(observed / expected)), np.sqrt(yearly(sds**2) / counts)
        if not (fitted := _is_fitted(layout, "Surv_lambda:", fleet)):
            sds = np.maximum(sds, np.sqrt(np.nanmean(residuals**2)))

        log_q = in_all_years(np.log(expected) - power * np.log(ours[year, season]))
        return Index(
            name=name + "_cpue" * (fleet in layout.fishing),
            values=np.exp(log_q + residuals) * ours.mean(axis=1) ** power,
            cv=cv_of(sds),
            timing=float(timing),
            selectivity=ratio(seen.mean(axis=1), alive),
            weights=ratio(counted.sum(axis=1), seen.sum(axis=1), past.weights if units else 1.0),
            catchability=np.exp(log_q),
            power=power,
            fitted=fitted,
            samples=samples,
        )
