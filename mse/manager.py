"""The manager's side of one replicate: when advice is made, what it sees, and what it records."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mse.advice import Advice, Situation
from mse.assessment import Assessment
from mse.assessor import Assessor, Attempt, Status, reason_for
from mse.contracts import Fishery
from mse.errors import MissingInputError
from mse.guard import call_within, fresh, is_ours
from mse.observations import Observations
from mse.procedure import Procedure


class Manager:
    """Time is counted in turns: years since the first simulated one."""

    def __init__(
        self, procedure: Procedure, fishery: Fishery, years: int, passed_on: tuple[type, ...]
    ) -> None:
        self._procedure, self._fishery, self._passed_on = procedure, fishery, passed_on
        self._rule = fresh(procedure.rule)
        self._assessor = None
        if procedure.estimator is not None:
            self._assessor = Assessor(procedure.estimator, procedure.time_limit, passed_on)
        self._shares = procedure.fleet_shares(fishery)
        last_tac = fishery.last_tac if procedure.last_tac is None else procedure.last_tac
        self._before = Advice(last_tac, fleet_shares=self._shares)
        self._plan = [Advice(tac, fleet_shares=self._shares) for tac in procedure.agreed_catches]
        self._first_turn = max(len(self._plan) - procedure.management_lag, 0)
        self._plan += [self.advice_for(len(self._plan) - 1)] * (
            procedure.management_lag - len(self._plan)
        )
        self._log = _empty_log(years, len(fishery.stocks))

    def advice_for(self, turn: int) -> Advice:
        return self._plan[turn] if turn >= 0 else self._before

    def advise_if_due(self, turn: int, observe: Callable[[int], Observations]) -> None:
        procedure = self._procedure
        if turn < self._first_turn or (turn - self._first_turn) % procedure.interval:
            return
        seen_turns = turn + 1 - procedure.data_lag
        observations = observe(seen_turns)
        attempt = Attempt(None, Status.OK)
        if self._assessor:
            attempt = self._assessor.assess(observations)
        advice = None
        if attempt.status < Status.NOT_CONVERGED:
            situation = self._situation(observations, attempt.assessment, seen_turns)
            advice, attempt = self._apply_rule(situation, attempt)
        self._plan += [advice or self._fallback()] * procedure.interval
        self._record(turn, attempt)

    def _situation(
        self, observations: Observations, assessment: Assessment | None, seen_turns: int
    ) -> Situation:
        applies = len(self._plan)
        interim = np.zeros((applies - seen_turns, self._shares.size))
        for row, advice in enumerate(map(self.advice_for, range(seen_turns, applies))):
            assert advice.fleet_shares is not None
            limited = advice.tac is not None
            interim[row] = (
                (advice.tac or 0) * advice.fleet_shares if limited else observations.catch[-1]
            )
        return Situation(
            year=self._fishery.first_year + applies,
            observations=observations,
            assessment=assessment,
            last_tac=self.advice_for(applies - 1).tac,
            fleet_shares=self._shares.copy(),
            interim_catches=interim,
        )

    def _apply_rule(self, situation: Situation, attempt: Attempt) -> tuple[Advice | None, Attempt]:
        try:
            if is_ours(self._rule) or Exception in self._passed_on:
                answer = self._rule(situation)
            else:
                answer = call_within(self._procedure.time_limit, self._rule, situation)
        except Exception as error:
            if isinstance(error, self._passed_on):
                raise
            return None, attempt._replace(status=Status.RULE_RAISED, reason=reason_for(error))
        try:
            advice = answer if isinstance(answer, Advice) else Advice(float(answer))
            fault = advice.fault(self._shares.size)
        except (TypeError, ValueError):
            fault = f"the rule returned {answer!r}"[:300]
        if not fault and (unknown := advice.controls() - self._fishery.controls):
            fault = f"this operating model cannot implement: {', '.join(sorted(unknown))}"
            if self._passed_on:
                raise MissingInputError(fault)
        if fault:
            return None, attempt._replace(status=Status.INVALID_ADVICE, reason=fault)
        shares = (
            self._shares if advice.fleet_shares is None else np.array(advice.fleet_shares, float)
        )
        return replace(advice, fleet_shares=shares), attempt

    def _fallback(self) -> Advice:
        last, share = self.advice_for(len(self._plan) - 1), self._procedure.fallback
        tac = last.tac * share if last.tac is not None else None if share else 0.0
        return replace(last, tac=tac, unconstrained_tac=None)

    def _record(self, row: int, attempt: Attempt) -> None:
        log, assessment = self._log, attempt.assessment
        log["fit_status"][row], log["failure_reason"][row] = attempt.status, attempt.reason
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

    def outcomes(self) -> dict[str, np.ndarray]:
        plan = self._plan[: len(self._log["fit_status"])]
        wanted = [a.tac if a.unconstrained_tac is None else a.unconstrained_tac for a in plan]
        tacs = np.array([advice.tac for advice in plan], float)
        return self._log | {"tac": tacs, "unconstrained_tac": np.array(wanted, float)}


def _empty_log(years: int, stocks: int) -> dict[str, np.ndarray]:
    return {
        "fit_status": np.full(years, Status.NOT_DUE, np.int8),
        "failure_reason": np.full(years, "", object),
        "max_gradient": np.full(years, np.nan),
        "assessed_year": np.full(years, np.nan),
        "estimated_total_ssb": np.full(years, np.nan),
        "estimated_ssb": np.full((years, stocks), np.nan),
        "estimated_fishing_mortality": np.full((years, stocks), np.nan),
    }
