"""`mse run --dry-run`."""

import time
from collections.abc import Iterator

from experiments.commands.run import stop_if_never_advised
from experiments.commands.terminal import show_table
from experiments.files.experiment import Experiment
from mse.contracts.protocols import HasSource, offers
from mse.numerics.jit import time_spent_loading
from mse.numerics.threads import available_cores, single_threaded
from mse.rehearsal import try_metrics
from mse.report.warning_text import paragraphs
from mse.report.words.reading import counted
from mse.results.warning_counts import WarningCounter, as_table
from mse.running.study import Study

_SECONDS_OF_TRIALS, _MOST_TRIALS = 0.5, 10
_REPLICATES_TO_CONFIRM = 3


def estimate(experiment: Experiment, workers: int | None) -> None:
    """Check every combination, and time each procedure on the first scenario."""
    study = experiment.study
    _show_sources(study)
    with single_threaded():
        variables = study.check_inputs()
        trials = {name: _trials(study, name) for name in study.procedures}
        tried = {name: outcomes for name, (_, outcomes) in trials.items()}
        notes = try_metrics(study, experiment.metrics, experiment.scoring, variables, tried)
        warnings = as_table(
            (scenario, procedure, *row)
            for scenario in study.scenarios
            for procedure in study.procedures
            for row in _warnings_of(study, scenario, procedure)
        )
    stop_if_never_advised(warnings)
    costs = {
        name: (seconds, sum(values.nbytes for values in outcomes[-1].values()))
        for name, (seconds, outcomes) in trials.items()
    }
    each = len(study.scenarios) * study.replicates
    rows = [
        (name, f"{seconds:.3g} s", _duration(seconds * each), _size(size * each))
        for name, (seconds, size) in costs.items()
    ]
    print(f"{experiment.title}\nThe experiment is valid.", end=" ")
    scenarios = counted(len(study.scenarios), "scenario")
    print(f"It has {scenarios}, and {counted(study.replicates, 'replicate')}.")
    show_table("", ["", "One replicate", "All, on one core", "Disk, before compression"], rows)
    cores = available_cores() if workers is None else max(workers, 1)
    seconds, size = (each * sum(column) for column in zip(*costs.values(), strict=True))
    print(f"In all, about {_duration(seconds / cores)} on {cores} core(s), and {_size(size)}.")
    if not experiment.file.estimators:
        labels = study.coordinates
        for note in (*experiment.scoring.notes(labels["year"], labels["history_year"]), *notes):
            print(note)
    for paragraph in paragraphs(warnings[~warnings["rare"]], len(study.scenarios) > 1):
        print(paragraph)


def _show_sources(study: Study) -> None:
    """Each imported truth beside its source, once for all the scenarios that share it."""
    shown = []
    for truth in study.scenarios.values():
        if offers(truth, HasSource) and (found := truth.beside_source()) not in shown:
            shown.append(found)
            name, figures, notes = found
            rows = [
                (label, stated, ours, f"{round(ours / stated - 1, 4) + 0:+.2%}", f"{tolerance:.0%}")
                for label, stated, ours, tolerance in figures
            ]
            header = ["", "Source", "Truth", "Difference", "Tolerance"]
            if rows:
                show_table(f"The truth beside {name}", header, rows)
            print(*(f"- {note}" for note in notes), "", sep="\n")


def _warnings_of(study: Study, scenario: str, procedure: str) -> Iterator[tuple]:
    """From a brief trial or, if that gave no advice at all, from a few whole replicates."""
    years, is_test = study.labels(scenario)["year"], study.kind != "evaluation"
    trials = [study.try_out(scenario, procedure)]
    if Study.always_failed(trials[0]):
        numbers = range(min(study.replicates, _REPLICATES_TO_CONFIRM))
        trials = [study.simulate(scenario, procedure, number) for number in numbers]
    counter = WarningCounter(
        years[-1:] if is_test else years[: trials[0]["fit_status"].size], is_test
    )
    for number, outcomes in enumerate(trials):  # too few to judge an estimator's error by
        counter.add([number], outcomes, {})
    return counter.rows()


def _trials(study: Study, procedure: str) -> tuple[float, list[dict]]:
    """The seconds of one replicate, and the outcomes of two."""
    scenario, times, outcomes = next(iter(study.scenarios)), list[float](), []
    while len(times) < 2 or (sum(times) < _SECONDS_OF_TRIALS and len(times) < _MOST_TRIALS):
        with time_spent_loading() as loading:
            started = time.process_time()
            outcomes.append(study.simulate(scenario, procedure, len(times)))
            times.append(max(time.process_time() - started - loading(), 0.0))
    return sum(times[1:]) / len(times[1:]), outcomes[:2]  # the first also fills caches


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 0.1):.1f} MB"
