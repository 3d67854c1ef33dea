"""The record of one replicate's fits: what each estimated, and how it went."""

import calendar

import numpy as np

from mse.contracts.assessment import SERIES, Assessment
from mse.contracts.protocols import Fishery, lacks_scale
from mse.errors import InputError
from mse.management.fits import Attempt, Status
from mse.management.procedure import Procedure
from mse.management.user_code import is_ours
from mse.management.warning_log import WarningLog
from mse.numerics.arrays import Floats
from mse.warnings import as_doubts

_REFERENCE_POINTS = "unfished_ssb", "fishing_mortality_msy", "msy", "ssb_msy"
_RATIOS = {
    "depletion": ("ssb", "unfished_ssb"),
    "ssb_ratio": ("ssb", "ssb_msy"),
    "f_ratio": ("fishing_mortality", "fishing_mortality_msy"),
}


class FitRecord:
    def __init__(self, fishery: Fishery, years: int, procedure: Procedure) -> None:
        self._fishery, stocks = fishery, len(fishery.stocks)
        self.warnings = WarningLog(years)
        self.entries: dict[str, np.ndarray] = {
            "fit_status": np.full(years, Status.NOT_DUE, np.int8),
            "failure_reason": np.full(years, "", object),
            "max_gradient": np.full(years, np.nan),
            "assessed_year": np.full(years, np.nan),
            "estimated_total_ssb": np.full(years, np.nan),
            "estimated_ssb": np.full((years, stocks), np.nan),
            "estimated_fishing_mortality": np.full((years, stocks), np.nan),
        }
        if procedure.estimator is not None:
            for name in (*SERIES, *_REFERENCE_POINTS, *_RATIOS):
                self.entries[f"estimated_{name}"] = np.full((years, stocks), np.nan)
        if fishery.months:
            shape = years, len(fishery.months)
            self.entries["review_status"] = np.full(shape, Status.NOT_DUE, np.int8)
            if procedure.review_months:
                self.entries["estimated_escapement"] = np.full(shape, np.nan)

    def record(self, row: int, attempt: Attempt) -> None:
        log, assessment = self.entries, attempt.assessment
        if row < 0:  # the history has no rows, so the first year takes what went wrong in it
            if attempt.status >= Status.NOT_CONVERGED:
                self._note(
                    0, attempt.status, f"in {self._fishery.first_year + row}: {attempt.reason}"
                )
            self.warnings.add(0, "fit", assessment.warnings if assessment else ())
            return
        self._note(row, attempt.status, attempt.reason)
        if assessment is None:
            return
        self.warnings.add(row, "fit", assessment.warnings)
        log["max_gradient"][row] = assessment.max_gradient
        if attempt.status == Status.NOT_CONVERGED:
            return
        log["assessed_year"][row] = assessment.years[-1]
        found = _last_year(assessment)
        log["estimated_total_ssb"][row] = found["ssb"].sum() if "ssb" in found else np.nan
        if len(assessment.ssb) == len(self._fishery.stocks):
            for name, values in found.items():
                log[f"estimated_{name}"][row] = values

    def record_review(self, row: int, step: int, attempt: Attempt) -> None:
        month, assessment = calendar.month_name[self._fishery.months[step]], attempt.assessment
        self.entries["review_status"][row, step] = attempt.status
        self._note(row, attempt.status, attempt.reason and f"in {month}: {attempt.reason}")
        if assessment is not None and assessment.warnings:  # a review knows the season is not over
            doubts = as_doubts(assessment.warnings)
            self.warnings.add(row, "fit", [each for each in doubts if each.code != "part-season"])
        if (
            assessment is not None
            and attempt.status != Status.NOT_CONVERGED
            and assessment.fishing_mortality is not None
            and assessment.years[-1] == self._fishery.first_year + row
        ):
            escapement = np.exp(-assessment.fishing_mortality[0, -1])
            self.entries["estimated_escapement"][row, step] = escapement

    def _note(self, row: int, status: Status, reason: str) -> None:
        """A year has the worst status of its fits and all their reasons, so none is hidden."""
        log = self.entries
        log["fit_status"][row] = max(log["fit_status"].item(row), int(status))
        if reason:
            earlier = log["failure_reason"][row]
            log["failure_reason"][row] = f"{earlier}; {reason}" if earlier else reason


def _last_year(assessment: Assessment) -> dict[str, Floats]:
    """Series, reference points and their ratios, by stock."""
    names = ("fishing_mortality",) if lacks_scale(assessment) else SERIES
    series = {name: getattr(assessment, name) for name in names}
    found = {name: values[:, -1] for name, values in series.items() if values is not None}
    found |= _reference_points(assessment)
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, (above, below) in _RATIOS.items():
            if above in found and below in found:
                found[name] = found[above] / found[below]
    return found


def _reference_points(assessment: Assessment) -> dict[str, Floats]:
    """From outlooks, which work out one year's only. A user's code is not run for a mere record."""
    dynamics, stocks = assessment.dynamics, range(len(assessment.ssb))
    if dynamics is None or not is_ours(dynamics):
        return {}
    try:
        outlooks = [dynamics.outlook(stock, np.zeros(0)) for stock in stocks]
        points = np.array([(outlook.unfished_ssb, *outlook.msy()) for outlook in outlooks])
    except InputError:  # this fit has none
        return {}
    return dict(zip(_REFERENCE_POINTS, points.T, strict=True))
