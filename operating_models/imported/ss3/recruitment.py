"""A model's stock-recruit curve, and the estimates that it prints with their errors."""

import math

import numpy as np

from mse.numerics.arrays import Floats, Ints
from mse.population.stock_recruit import BEVERTON_HOLT, CONSTANT, RICKER
from operating_models.imported.ss3.report import Report, are_numbers

_SECTION = "SPAWN_RECRUIT"
FLAT_TOP = 6
_SHAPES = {2: RICKER, 3: BEVERTON_HOLT, 4: CONSTANT, FLAT_TOP: BEVERTON_HOLT}
_OTHERS = {5: "hockey stick", 7: "survival-based", 8: "Shepherd", 9: "Shepherd", 10: "Ricker power"}


class Estimates:
    """Parameters and derived quantities, by label."""

    def __init__(self, report: Report) -> None:
        self._derived = report.table("DERIVED_QUANTITIES", "Label", "Value")
        # Early versions call the SSB of a year SPB.
        self._labels = np.char.replace(np.char.lower(self._derived.words("Label")), "spb_", "ssb_")
        self._parameters = report.table("PARAMETERS", "Label", "Value")

    def derived(self, *labels: str, column: str = "Value") -> float:
        """Under any of these labels, which differ among versions. NaN if it is not printed.

        A Hessian or a search for MSY that failed leaves no number, in a file that is still of use.
        """
        found = self._derived.only(np.isin(self._labels, [label.lower() for label in labels]))
        word = found.words(column)[:1].tolist() if column in found.header else []
        return float(word[0]) if are_numbers(word, 1) else math.nan

    def log_sd(self, label: str) -> float:
        value, sd = self.derived(label), self.derived(label, column="StdDev")
        return math.sqrt(math.log1p((sd / value) ** 2)) if value > 0 else math.nan

    def log_sds(self, name: str, years: Ints) -> Floats | None:
        """Years without an error take their neighbours'. None if the run made no Hessian."""
        sds = np.array([self.log_sd(f"{name}_{year}") for year in years])
        return np.interp(years, years[sds > 0], sds[sds > 0]) if (sds > 0).any() else None

    def parameter(self, start: str, default: float | None = None) -> float:
        """The first whose label starts like this."""
        found = self._parameters.only(np.char.startswith(self._parameters.words("Label"), start))
        if found.rows:
            return float(found.numbers("Value")[0])
        if default is None:
            raise self._parameters.fault(f"has no '{start}'")
        return default


class Recruits:
    def __init__(self, report: Report, estimates: Estimates, years: Ints) -> None:
        pattern = r"(?:Function: *|^(?=\d+ +# SR_Function))(\d+)"
        self.option = int(report.value(_SECTION, pattern, "the curve's option"))
        if self.option not in _SHAPES:
            raise report.fault(
                _SECTION,
                f"the stock-recruit curve is option {self.option} "
                f"({_OTHERS.get(self.option, 'unknown')}), which is not supported; only "
                "Beverton-Holt (3 and 6), Ricker (2) and constant recruitment (4) are",
            )
        self.shape, self.steepness = _SHAPES[self.option], 1.0
        if self.shape == BEVERTON_HOLT:
            self.steepness = estimates.parameter("SR_BH")
        elif self.shape == RICKER:  # the file has the exponent
            self.steepness = math.exp(0.8 * estimates.parameter("SR_Ricker")) / 5
        if not self.steepness > 0.2:
            raise report.fault(
                "PARAMETERS", f"a steepness of {self.steepness:.3g} sustains no stock"
            )
        self.sd = estimates.parameter("SR_sigmaR")
        self.autocorrelation = estimates.parameter("SR_autocorr", 0.0)

        table = report.table(_SECTION, "exp_recr", "pred_recr")
        virgin = table.where("Yr", "Virg")
        if not virgin.rows:
            raise table.fault("has no row 'Virg'")
        self.b0, self.r0 = (float(virgin.numbers(name)[0]) for name in ("SpawnBio", "exp_recr"))
        table = table.only(np.char.isdigit(table.words("Yr")))
        # By the year of spawning; NaN in years that the table leaves out.
        self.on_curve, self.with_regime, self.actual = (
            table.spread(table.numbers(name), Yr=years)
            for name in ("exp_recr", "with_regime", "pred_recr")
        )
