"""The manager's side of one replicate: when advice is made, what it sees, and what is in force."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mse.contracts.advice import Advice, Situation
from mse.contracts.amending import amended
from mse.contracts.assessment import Assessment
from mse.contracts.measures import for_each_fleet
from mse.contracts.observations import Observations
from mse.contracts.protocols import Fishery
from mse.errors import InputError, MissingInputError
from mse.management.closures import ClosureWatch
from mse.management.fit_record import FitRecord
from mse.management.fits import Assessor, Attempt, Status, reason_for
from mse.management.procedure import Procedure
from mse.management.user_code import call_within, fresh, is_ours
from mse.numerics.arrays import Floats
from mse.warnings import as_doubts

Observe = Callable[[int], Observations]
_NO_FIT = Attempt(None, Status.OK)


class Manager:
    """A `year_index` counts years from the first simulated one, and a `step` lies within a year."""

    def __init__(
        self, procedure: Procedure, fishery: Fishery, years: int, passed_on: tuple[type, ...]
    ) -> None:
        self._procedure, self._fishery, self._passed_on = procedure, fishery, passed_on
        self._rule, self._years = fresh(procedure.rule), years
        self._review_steps = _review_steps(procedure, fishery)
        # Reviews see later data, which must not reach the yearly fit through its starting values.
        self._assessor = self._new_assessor()
        self._reviewer = self._new_assessor() if self._review_steps else None
        self._estimator_reads_months = "months" in procedure.estimator_needs
        self._rule_reads_months = "months" in procedure.rule_needs
        self._shares = procedure.fleet_shares(fishery)
        self._standing = for_each_fleet(procedure.fleets, fishery.fleets)
        if self._standing and (fault := self._beyond_truth(Advice(0.0, fleets=self._standing))):
            raise MissingInputError(fault)
        self._before = Advice(procedure.tac_before(fishery), fleet_shares=self._shares)
        self._plan = [Advice(tac, fleet_shares=self._shares) for tac in procedure.agreed_catches]
        self._first_index = procedure.first_advice
        waiting = self._first_index + procedure.management_lag - len(self._plan)
        self._plan += [self._advised(len(self._plan) - 1)] * waiting
        if self._plan and self._plan[0].controls() - fishery.controls == {"no catch limit"}:
            cause = "the years before the first advice need a TAC"
            raise MissingInputError(f"{cause}; set 'last_tac' or 'agreed_catches'")
        self._in_force = list(self._plan)  # the plan after banking, borrowing and reviews
        self._balance = 0.0
        conditional = procedure.banking and procedure.banking.from_indicator is not None
        self._banks_by_indicator = conditional and not is_ours(self._rule)
        self._untimed = is_ours(self._rule) or Exception in passed_on
        self.last_attempt: Attempt | None = None
        self._log = FitRecord(fishery, years, procedure)
        self.warnings = self._log.warnings
        self._closures = ClosureWatch(self._before.tac)

    def _new_assessor(self) -> Assessor | None:
        estimator, time_limit = self._procedure.estimator, self._procedure.time_limit
        return None if estimator is None else Assessor(estimator, time_limit, self._passed_on)

    def _advised(self, year_index: int) -> Advice:
        return self._plan[year_index] if year_index >= 0 else self._before

    def advice_for(self, year_index: int) -> Advice:
        return self._in_force[year_index] if year_index >= 0 else self._before

    def advise_if_due(self, year_index: int, observe: Observe) -> None:
        procedure = self._procedure
        if year_index < self._first_index or (year_index - self._first_index) % procedure.interval:
            return
        seen_years = year_index + 1 - procedure.data_lag
        observations = observe(seen_years * self._fishery.steps_per_year)
        attempt, first = self._assess(self._assessor, observations), len(self._plan)
        for applies in range(first, first + procedure.interval):
            sound, advice = attempt.status < Status.NOT_CONVERGED, self._advised(applies - 1)
            if sound and (applies == first or procedure.multi_year == "yearly"):
                situation = self._situation(observations, attempt.assessment, seen_years, applies)
                given, attempt = self._apply_rule(situation, attempt)
                if given and given.warnings:
                    self.warnings.add(max(year_index, 0), "rule", given.warnings)
                advice = given or self._fallback(advice)
            elif applies == first:
                advice = self._fallback(advice)
            self._in_force.append(self._after_banking(advice))
            self._plan.append(advice)
        self.last_attempt = attempt
        self._log.record(year_index, attempt)

    def review_if_due(self, year_index: int, step: int, observe: Observe) -> None:
        """Revise the advice for the rest of this season, and for no later one."""
        if step not in self._review_steps:
            return
        fishery, in_force = self._fishery, self._in_force[year_index]
        observations = observe(
            year_index * fishery.steps_per_year + step - self._procedure.review_lag
        )
        advice, attempt = None, self._assess(self._reviewer, observations)
        if attempt.status < Status.NOT_CONVERGED:
            situation = self._situation(observations, attempt.assessment, year_index, year_index)
            situation = replace(situation, month=fishery.months[step], in_force=in_force)
            advice, attempt = self._apply_rule(situation, attempt)
        self.warnings.add(year_index, "rule", advice.warnings if advice else ())
        self._in_force[year_index] = advice or self._fallback(in_force)
        self.last_attempt = attempt
        self._log.record_review(year_index, step, attempt)

    def _assess(self, assessor: Assessor | None, data: Observations) -> Attempt:
        if assessor is None:
            return _NO_FIT
        return assessor.assess(data if self._estimator_reads_months else data.by_year())

    def _situation(
        self, data: Observations, assessment: Assessment | None, seen_years: int, applies: int
    ) -> Situation:
        interim = np.zeros((applies - seen_years, self._shares.size))
        for row, advice in enumerate(map(self.advice_for, range(seen_years, applies))):
            if advice.is_tac_alone:
                interim[row] = advice.by_shares()
            else:
                limits = advice.limits(self._fishery.fleets).catch
                interim[row] = np.where(limits < np.inf, limits, _last_whole_catch(data))
        last_tac = self._last_tac(data, applies)
        return Situation(
            year=self._fishery.first_year + applies,
            observations=data if self._rule_reads_months else data.by_year(),
            assessment=assessment,
            last_tac=last_tac,
            last_open_tac=self._closures.last_open_tac(data, self._plan, applies, last_tac),
            fleet_shares=self._shares.copy(),
            interim_catches=interim,
            years_held=self._procedure.years_held,
        )

    def _last_tac(self, data: Observations, applies: int) -> float | None:
        """After a year without a limit, the last catch that is known stands in for it."""
        tac = self._advised(applies - 1).tac
        if tac is None and "no catch limit" in self._fishery.controls:
            return float(_last_whole_catch(data).sum())
        return tac

    def _apply_rule(self, situation: Situation, attempt: Attempt) -> tuple[Advice | None, Attempt]:
        try:
            if self._untimed:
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
            warnings = advice.warnings and as_doubts(advice.warnings)
            advice = self._by_fleet(advice)
        except InputError as error:
            if self._passed_on:
                raise
            fault = str(error)
        except (AttributeError, TypeError, ValueError):
            fault = f"the rule returned {answer!r}"[:300]
        if not fault and advice.indicator is None and self._banks_by_indicator:
            fault = "banking.from_indicator needs the rule to give Advice(tac, indicator=...)"
        if not fault and (fault := self._beyond_truth(advice)) and self._passed_on:
            raise MissingInputError(fault)
        if fault:
            return None, attempt._replace(status=Status.INVALID_ADVICE, reason=fault)
        shares = (
            self._shares if advice.fleet_shares is None else np.array(advice.fleet_shares, float)
        )
        return amended(advice, fleet_shares=shares, warnings=warnings), attempt

    def _by_fleet(self, advice: Advice) -> Advice:
        """With `*` spelt out, and the procedure's own measures wherever the rule has none."""
        if not (advice.fleets or self._standing):
            return advice
        own = for_each_fleet(advice.fleets, self._fishery.fleets)
        both = {k: own[k].over(standing) for k, standing in self._standing.items() if k in own}
        return replace(advice, fleets=self._standing | own | both)

    def _beyond_truth(self, advice: Advice) -> str:
        if not (lacking := advice.controls() - self._fishery.controls):
            return ""
        why = self._fishery.why_not
        names = (f"{name} ({why[name]})" if name in why else name for name in sorted(lacking))
        return f"this operating model cannot implement: {', '.join(names)}"

    def _fallback(self, last: Advice) -> Advice:
        share, last = self._procedure.fallback, self._by_fleet(last)
        fleets = {
            name: own.scaled(share, last.tac is None, last.effort_cap)
            for name, own in last.fleets.items()
        }
        last = replace(last, indicator=None, fleets=fleets)
        if last.tac is not None or share == 0:
            return replace(last, tac=(last.tac or 0.0) * share, unconstrained_tac=None)
        if share != 1 and "effort_cap" in self._fishery.controls:
            cap = 1.0 if last.effort_cap is None else last.effort_cap
            return replace(last, effort_cap=cap * share)
        return last

    def _after_banking(self, advice: Advice) -> Advice:
        """For the year that is about to join the plan."""
        banking, last_tac = self._procedure.banking, self._advised(len(self._plan) - 1).tac
        if banking is None or advice.tac is None:
            return advice
        allowed = banking.allows(advice, self._rule)
        quota, self._balance = banking.settle(advice.tac, last_tac, self._balance, allowed)
        return replace(advice, tac=quota)

    def outcomes(self) -> dict[str, np.ndarray]:
        in_force, banking = self._in_force[: self._years], self._procedure.banking
        plan = self._plan[: self._years] if banking else in_force
        wanted = [a.tac if a.unconstrained_tac is None else a.unconstrained_tac for a in plan]
        tacs = {"tac": [advice.tac for advice in plan], "unconstrained_tac": wanted}
        if banking:
            tacs["quota"] = [advice.tac for advice in in_force]
        advised = {name: np.array(tac, float) for name, tac in tacs.items()}
        return self._log.entries | self.warnings.variables() | advised


def _last_whole_catch(data: Observations) -> Floats:
    """By fleet, in the last year or season that the data cover to its end."""
    if data.steps is None:
        return data.catch[-1]
    ends = data.years[data.steps == data.steps_per_year - 1]
    return np.nansum(data.catch[data.years == (ends if ends.size else data.years)[-1]], axis=0)


def _review_steps(procedure: Procedure, fishery: Fishery) -> set[int]:
    if procedure.review_months and not fishery.months:
        raise MissingInputError("review_months needs a monthly stock, but this one is yearly")
    return {step for step, month in enumerate(fishery.months) if month in procedure.review_months}
