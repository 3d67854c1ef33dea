"""Which procedures meet the objectives, on which truths, and at what cost in catch."""

import functools
from collections.abc import Iterator

import numpy as np

from mse.report.summary import Cells
from mse.report.words.reading import joined, number, percent
from mse.results import comparing
from mse.results.comparing import Verdict
from mse.results.results import Results
from mse.results.scoring import Objective
from mse.results.tables import format_value, summarise

VERDICTS = {
    Verdict.MET: "meets",
    Verdict.CLOSE: "undecided",
    Verdict.MISSED: "misses",
    Verdict.UNKNOWN: "not scored",
}
_CATCH = "all", "catch"
_BEST = {
    "p_green": "the best chance of the green Kobe quadrant",
    "risk_worst": "the lowest risk of falling below Blim",
    "catch": "the highest mean catch",
}
_MOST_SETS_TOLD = 3


class Answer:
    """A view is a scenario, or a set of them."""

    def __init__(self, results: Results) -> None:
        self._scores, self._scoring = results._usual_scores(), results.scoring
        self.procedures, self._truths = results.procedures, results.scenarios
        self.views = [*self._scoring.sets, *self._truths]
        self.objectives, self._own_metrics = self._scoring.objectives, results._own_metrics
        self._spans = self._scoring.spans(results._lazy["year"].values.tolist())
        self._unit = results._lazy["ssb"].attrs["units"]

    @functools.cached_property
    def verdicts(self) -> dict[tuple[str, str], list[Verdict]]:
        """By view and procedure, one for each objective."""
        return {
            cell: [comparing.judge(objective, scores) for objective in self.objectives]
            for cell, scores in self._scores.items()
        }

    def overall(self, views: list[str], procedure: str) -> Verdict:
        return min(min(self.verdicts[view, procedure]) for view in views)

    def those(self, verdict: Verdict, views: list[str]) -> list[str]:
        return [name for name in self.procedures if self.overall(views, name) == verdict]

    def objective_text(self, objective: Objective, brief: bool = False) -> str:
        metric, level = self._own_metrics.named_by(objective, self._scoring), objective.level
        unit = self._unit if metric.unit == "weight" else metric.unit
        text = percent(level) if unit in ("probability", "share") else f"{number(level)} {unit}"
        part = objective.metric.removeprefix(metric.name)[1:-1]
        span = self._spans.get(objective.period)
        years = "{}–{}".format(*span) if span else f"'{objective.period}', which was not simulated"
        label = (metric.label or metric.name) + f" ({part})" * bool(part)
        at_most = objective.at_least is None
        if brief:
            return f"{label} {'≤' if at_most else '≥'} {text.strip()}, {years}"
        aim = f"{label}: at {'most' if at_most else 'least'} {text.strip()} in {years}"
        return aim + " (an assumption)" * objective.assumed

    def sentences(self) -> list[str]:
        first = self.views[0]
        place = f"On {first}, " if self.views[1:] else ""
        if not self.objectives:
            lead = "The experiment states no objectives, so no procedure is said to pass or fail."
            if len(self.procedures) == 1:
                return [lead]
            found = [self._best(first, name, self.procedures) for name in _BEST]
            return [lead, *(f"{place or 'Of the procedures, '}{text}." for text in found if text)]
        count = len(self._truths)
        every = "" if count == 1 else " on both truths" if count == 2 else f" on all {count} truths"
        texts = [" ".join(self._standing(self._truths, every))]
        for name in list(self._scoring.sets)[:_MOST_SETS_TOLD]:
            texts.append(" ".join(self._standing([name], f" on {name}, as a weighted mean")))
        for views, where in ((self._truths, every), ([first], " there")):
            if len(passing := self.those(Verdict.MET, views)) > 1:
                among = f"{place}among those that meet them{where * bool(place)}, "
                best = self._best(first, "catch", passing)
                return [*texts, f"{among[0].upper()}{among[1:]}{best}."] if best else texts
        return texts

    def _standing(self, views: list[str], where: str) -> Iterator[str]:
        aims = {1: "the objective", 2: "both objectives"}.get(
            len(self.objectives), "all objectives"
        )
        met, close, unknown = (
            self.those(each, views) for each in (Verdict.MET, Verdict.CLOSE, Verdict.UNKNOWN)
        )
        if met:
            yield f"{joined(met)} meet{'s' * (len(met) == 1)} {aims}{where}."
        else:
            verb = "is shown to meet" if close or unknown else "meets"
            yield f"No procedure {verb} {aims}{where}."
        if close:
            yield f"For {joined(close)} it is undecided: Monte Carlo error leaves it open."
        if unknown:
            yield f"{joined(unknown)} could not be scored in full."
        if not met and len(views) > 1:
            passes = {
                name: [view for view in views if self.overall([view], name) == Verdict.MET]
                for name in self.procedures
            }
            if most := max(map(len, passes.values())):
                best = [name for name, own in passes.items() if len(own) == most]
                yield f"The most is {most} of the {len(views)}, by {joined(best)}."

    def _best(self, view: str, name: str, among: list[str]) -> str:
        """The leader, with all that it does not clearly beat."""
        key = "all", name
        among = [each for each in among if key in self._scores[view, each]]
        if len(among) < 2:
            return ""
        metric, values = comparing.side_by_side([self._scores[view, p] for p in among], key)
        means = np.array([summarise(metric, row)[0] for row in values])
        leader = int(np.argmin(means) if metric.better == "low" else np.argmax(means))
        real = comparing.paired(metric, values)[2][leader]
        unit = f" {self._unit}" if metric.unit == "weight" else ""
        figure = format_value(means[leader], np.nan, metric.unit)[0] + unit
        text = f"{among[leader]} has {_BEST[name]} over all years, {figure}"
        tied = [each for n, each in enumerate(among) if n != leader and not real[n]]
        if len(tied) == len(among) - 1:
            return f"none is clearly ahead for {_BEST[name]} over all years, which is {figure}"
        return f"{text}, but is not clearly ahead of {joined(tied)}" if tied else text

    def catches(self, view: str) -> list[tuple[tuple[str, str], tuple[str, str]]]:
        """Each procedure's mean catch over all years, and what it gives up against the highest."""
        scores, missing = [self._scores[view, name] for name in self.procedures], ("–", "")
        if not any(_CATCH in own for own in scores):
            return [(missing, missing)] * len(scores)
        metric, values = comparing.side_by_side(scores, _CATCH)
        means = [summarise(metric, row)[:2] for row in values]
        leader = int(np.nanargmax([mean for mean, _ in means]))
        costs = [
            format_value(gap, error, "")
            if real
            else missing
            if np.isnan(gap)
            else ("within error", "")
            for gap, error, real in zip(
                *(each[leader] for each in comparing.paired(metric, values)), strict=True
            )
        ]
        costs[leader] = "none", ""
        return [(format_value(*mean, ""), cost) for mean, cost in zip(means, costs, strict=True)]

    def table(self, view: str) -> tuple[list[str], Cells]:
        header = ["Procedure", "Verdict", *(self.objective_text(o, True) for o in self.objectives)]
        header += [f"Mean catch, all years ({self._unit})", f"Catch given up ({self._unit})"]
        rows = [
            [
                (name, ""),
                (VERDICTS[self.overall([view], name)], ""),
                *(self._value(view, name, objective) for objective in self.objectives),
                *catch,
            ]
            for name, catch in zip(self.procedures, self.catches(view), strict=True)
        ]
        return header, rows

    def _value(self, view: str, procedure: str, objective: Objective) -> tuple[str, str]:
        found = self._scores[view, procedure].get((objective.period, objective.metric))
        return format_value(*summarise(*found)[:2], found[0].unit) if found else ("–", "")

    def by_view(self) -> tuple[list[str], Cells]:
        """A row for each view, with the procedures under each verdict."""
        found = {each: [self.those(each, [view]) for view in self.views] for each in VERDICTS}
        found = {each: names for each, names in found.items() if any(names)}
        rows = [
            [(view, ""), *((", ".join(names[row]) or "–", "") for names in found.values())]
            for row, view in enumerate(self.views)
        ]
        return ["Scenario", *(VERDICTS[each].capitalize() for each in found)], rows
