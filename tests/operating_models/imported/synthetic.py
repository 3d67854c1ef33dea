"""A tiny Report.sso of an invented stock, whose equilibrium has a closed form.

Fish of age 0 are neither fished nor mature. All others weigh 2, are mature, and have the same F.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

M, R0, STEEPNESS, EXPONENT, WEIGHT, Q = 0.3, 1000.0, 0.45, 1.2, 2.0, 0.01
YEARS, FORECAST = np.arange(2001, 2013), np.arange(2013, 2016)
ALL_YEARS, AGES = np.append(YEARS, FORECAST), "0 1 2 3 4"
OLDER = np.array([0.0, 1, 1, 1, 1])
F = np.array([0.1, 0.2, 0.3, 0, 0.5, 0.6, 0.5, 0.4, 0.3, 0.3, 0.2, 0.2, 0.25, 0.3, 0.1])
LUCK = np.exp(0.3 * np.sin(np.arange(ALL_YEARS.size)) * (YEARS[-1] >= ALL_YEARS))


def row(*parts):
    words = (part if isinstance(part, np.ndarray) else [part] for part in parts)
    return " ".join(f"{w:.9g}" if isinstance(w, float) else str(w) for each in words for w in each)


@dataclass
class Synthetic:
    curve: int = 3
    spawning_month: int = 1
    first_age: int = 0  # at which recruits settle
    landed: float = 1.0  # the share of the dead that is kept
    surviving: float = 0.0  # the share of the selected fish that are released alive
    benchmarks: bool = True
    hessian: bool = True

    def __post_init__(self):
        self.time, self.settled = (self.spawning_month - 1) / 12, np.arange(5) >= self.first_age
        self.b0 = R0 * self.ssb_per_recruit(0.0)
        best = optimize.minimize_scalar(
            lambda f: -self.equilibrium(f)[0], bounds=(0, 3), options={"xatol": 1e-9}
        )
        self.f_msy, (self.msy, self.ssb_msy) = best.x, self.equilibrium(best.x)
        alive = R0 * np.exp(-M * (np.arange(5) - self.first_age)) * self.settled
        alive[-1] /= 1 - np.exp(-M)
        self.numbers, self.ssb = np.zeros((F.size, 5)), np.zeros(F.size)
        for year, f in enumerate(F):
            self.ssb[year] = WEIGHT * alive[1:].sum() * np.exp(-(M + f) * self.time)
            recruits = LUCK[year] * self.recruits(self.ssb[year])
            alive[0] = 0.0 if self.first_age else recruits
            self.numbers[year], left = alive, alive * np.exp(-M - f * OLDER)
            alive = np.array(
                [0, recruits if self.first_age else left[0], *left[1:3], sum(left[3:])]
            )
        self.caught = self.numbers * OLDER * (F / (M + F) * (1 - np.exp(-M - F)))[:, None]
        self.catch = WEIGHT * self.caught.sum(axis=1)
        self.seen = WEIGHT * self.numbers[:, 1:].sum(axis=1) * np.exp(-(M + F) / 2)
        self.index = Q * self.seen * np.exp(0.1 * np.cos(2.0 * ALL_YEARS))

    def ssb_per_recruit(self, f):
        return WEIGHT * np.exp(-M * (1 - self.first_age) - (M + f) * self.time) / -np.expm1(-M - f)

    def recruits(self, ssb):
        d = ssb / self.b0
        if self.curve == 2:
            return R0 * d * np.exp(EXPONENT * (1 - d))
        return R0 * 4 * STEEPNESS * d / (1 - STEEPNESS + (5 * STEEPNESS - 1) * d)

    def equilibrium(self, f):
        """Yield and SSB."""
        spr = self.ssb_per_recruit(f) / self.ssb_per_recruit(0.0)
        depletion = (4 * STEEPNESS * spr - 1 + STEEPNESS) / (5 * STEEPNESS - 1)
        if self.curve == 2:
            depletion = 1 + np.log(spr) / EXPONENT
        at_age_one = R0 * depletion / spr * np.exp(-M * (1 - self.first_age))
        return at_age_one * WEIGHT * f / (M + f), depletion * self.b0

    def text(self):
        sections = ["\n".join([name, *lines]) for name, *lines in self._sections()]
        return "\n\n".join(["#V3.30.20.00;_invented", *sections, "#_NOTE: the end\n"])

    def _derived(self):
        yield "Label Value StdDev"
        yield row("SSB_Virgin", self.b0, 0.1 * self.b0 * self.hessian)
        for year, ssb, luck in zip(ALL_YEARS, self.ssb, LUCK, strict=True):
            yield row(f"SSB_{year}", ssb, 0.15 * ssb * self.hessian)
            recruits = luck * self.recruits(ssb)
            yield row(f"Recr_{year}", recruits, 0.2 * recruits * self.hessian)
        if self.benchmarks:
            values = self.b0, R0, self.ssb_msy, self.msy
            labels = "SSB_unfished", "Recr_unfished", "SSB_MSY", "Dead_Catch_MSY"
            yield from (row(*each, 0) for each in zip(labels, values, strict=True))

    def _selectivity(self, years):
        yield f"Factor Fleet Yr Seas Sex Morph Label {AGES}"
        for year in years:
            yield row("Fecund NA", year, "1 1 1 _", WEIGHT * OLDER)
            for fleet in (1, 2):
                yield row("Asel2", fleet, year, "1 1 1 _", OLDER)
                yield row("bodywt", fleet, year, "1 1 1 _", np.full(5, WEIGHT))
        selected = OLDER / (1 - self.surviving)
        yield row("F 1 1998 1 1 1 _", self.f_msy * selected * self.benchmarks)
        for factor, values in (("sel_nums", selected), ("dead_nums", OLDER)):
            yield row(factor, "1 2013 1 1 1 _", values)
            yield row(factor.replace("_nums", "*wt"), "1 2013 1 1 1 _", WEIGHT * values)

    def _sections(self):
        every = [(n, year, "TIME" if year in YEARS else "FORE") for n, year in enumerate(ALL_YEARS)]
        past, with_benchmark = every[: YEARS.size], [1998, *ALL_YEARS]
        yield (
            "DEFINITIONS report:1",
            f"Season_Durations: 1\nSpawn_month: {self.spawning_month}\nSpawn_seas: 1\nN_areas: 1",
            "Start_year: 2001\nEnd_year: 2012\nMax_age: 4",
            "Fleet fleet_type area survey_units survey_error Fleet_name",
            "1 1 1 1 0 boats\n2 3 1 1 0 survey",
        )
        slope = f"SR_Ricker_beta {EXPONENT}" if self.curve == 2 else f"SR_BH_steep {STEEPNESS}"
        yield "PARAMETERS report:5", "Num Label Value", f"1 {slope}", "2 SR_sigmaR 0.4"
        yield "DERIVED_QUANTITIES report:6", *self._derived()
        yield "CATCH report:15", "Fleet Yr Seas se", *(f"1 {year} 1 0.05" for year in YEARS)
        yield (
            "TIME_SERIES report:16",
            "Area Yr Era Seas SpawnBio dead(B):_1 retain(B):_1",
            *(
                row(1, y, era, 1, self.ssb[n], self.catch[n], self.landed * self.catch[n])
                for n, y, era in every
            ),
        )
        on_curve = self.recruits(self.ssb)
        yield (
            f"SPAWN_RECRUIT report:19 Function: {self.curve}",
            "Yr SpawnBio exp_recr with_regime pred_recr",
            row("Virg", self.b0, R0, R0, R0),
            *(row(y, self.ssb[n], on_curve[n] * np.array([1, 1, LUCK[n]])) for n, y, _ in every),
        )
        yield (
            "INDEX_2 report:22",
            "Fleet Yr Seas Month Vuln_bio Obs Exp SE Use",
            *(
                row(2, y, "1 7", self.seen[n], self.index[n], Q * self.seen[n], "0.2 1")
                for n, y, _ in past
            ),
        )
        yield (
            "FIT_AGE_COMPS report:28",
            "Fleet Yr Use Nsamp_adj",
            *(f"{fleet} {year} _ {100 // fleet}" for fleet in (1, 2) for year in YEARS),
            "1 2012 skip 999",
        )
        yield "AGE_SELEX report:32", *self._selectivity(with_benchmark)
        yield (
            "NUMBERS_AT_AGE report:35",
            f"Area Bio_Pattern Sex Settlement Morph Yr Seas Beg/Mid Era {AGES}",
            *(row("1 1 1 1 1", y, "1 B", era, self.numbers[n]) for n, y, era in every),
        )
        yield (
            "CATCH_AT_AGE report:40",
            f"Fleet Type Morph Yr Seas Era {AGES}",
            *(row("1 dead 1", y, 1, era, self.caught[n]) for n, y, era in every),
        )
        yield (
            "Biology_at_age_in_endyr report:47",
            "Seas Morph int_Age M",
            *(f"1 1 {age} {M}" for age in range(5)),
        )
        yield (
            "MEAN_BODY_WT(Begin) report:48",
            f"Morph Yr Seas {AGES}",
            *(row(1, year, 1, np.full(5, WEIGHT)) for year in with_benchmark),
        )
        yield "AGE_LENGTH_KEY report:50", "10 0.5 0.4 0.3 0.2 0.1", "20 0.5 0.6 0.7 0.8 0.9"
