"""The record of one replicate's fits: what each estimated, and how it went."""

import calendar

import numpy as np

from mse.assessor import Attempt, Status
from mse.contracts import Fishery


class Logbook:
    def __init__(self, fishery: Fishery, years: int, with_reviews: bool) -> None:
        self._fishery, stocks = fishery, len(fishery.stocks)
        self.entries: dict[str, np.ndarray] = {
            "fit_status": np.full(years, Status.NOT_DUE, np.int8),
            "failure_reason": np.full(years, "", object),
            "max_gradient": np.full(years, np.nan),
            "assessed_year": np.full(years, np.nan),
            "estimated_total_ssb": np.full(years, np.nan),
            "estimated_ssb": np.full((years, stocks), np.nan),
            "estimated_fishing_mortality": np.full((years, stocks), np.nan),
        }
        if fishery.months:
            shape = years, len(fishery.months)
            self.entries["review_status"] = np.full(shape, Status.NOT_DUE, np.int8)
            if with_reviews:
                self.entries["estimated_escapement"] = np.full(shape, np.nan)

    def record(self, row: int, attempt: Attempt) -> None:
        log, assessment = self.entries, attempt.assessment
        self._note(row, attempt.status, attempt.reason)
        if assessment is None:
            return
        log["max_gradient"][row] = assessment.max_gradient
        if attempt.status == Status.NOT_CONVERGED:
            return
        log["assessed_year"][row] = assessment.years[-1]
        log["estimated_total_ssb"][row] = assessment.ssb[:, -1].sum()
        if len(assessment.ssb) == len(self._fishery.stocks):
            log["estimated_ssb"][row] = assessment.ssb[:, -1]
            if assessment.fishing_mortality is not None:
                log["estimated_fishing_mortality"][row] = assessment.fishing_mortality[:, -1]

    def record_review(self, row: int, step: int, attempt: Attempt) -> None:
        month, assessment = calendar.month_name[self._fishery.months[step]], attempt.assessment
        self.entries["review_status"][row, step] = attempt.status
        self._note(row, attempt.status, attempt.reason and f"in {month}: {attempt.reason}")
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
        log["fit_status"][row] = max(log["fit_status"][row], status)
        log["failure_reason"][row] = "; ".join(filter(None, (log["failure_reason"][row], reason)))
