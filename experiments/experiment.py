"""Turn an experiment file into a study."""

from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

from experiments import plugins
from experiments.parts import build_procedure, kind_table, procedure_table
from experiments.toml_tables import Table, at, locate, merge, read_toml
from experiments.truths import Scenario, TruthBuilder, expand_scenarios
from mse.analysis.metrics import Metric
from mse.analysis.results import Results, check_sets
from mse.analysis.scoring import Scoring
from mse.api import run_study
from mse.errors import InputError
from mse.running.runner import Execution
from mse.running.study import Study
from mse.settings import Count, Whole, settings


@settings
class ExperimentFile:
    """The top level of an experiment file.

    Attributes:
        title: The report's heading.
        replicates: Of each scenario and procedure.
        years: How many to simulate.
        seed: Of all random streams.
        truth: The operating model.
        scenarios: Changes to the truth, by name.
        grid: Lists of values for settings of the truth. Every combination is a scenario.
        management: Settings that all procedures share.
        procedures: The procedures to compare, by name.
        scoring: How results are judged.
        metrics: Your own metrics, by name.
    """

    _: KW_ONLY
    title: str = ""
    replicates: Count = 100
    years: Count | None = None
    seed: Whole = 0
    truth: dict[str, Any]
    scenarios: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)
    management: dict[str, Any] = field(default_factory=dict)
    procedures: dict[str, Any] = field(default_factory=dict)
    scoring: Scoring = field(default_factory=Scoring)
    metrics: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    """An experiment file, checked and built."""

    study: Study
    scoring: Scoring
    metrics: tuple[Metric, ...]
    title: str

    def run(self, store: str | Path | None = None, **execution: Any) -> Results:
        """`store` and `execution` are as for `mse.run`."""
        return run_study(self.study, store, Execution(**execution), self.scoring, self.title)


def load(experiment: str | Path, **changes: Any) -> Experiment:
    """Read a TOML file or a bundled experiment. `changes` replace its keys, as in `years=5`."""
    path = locate("experiment", experiment)
    table = merge(read_toml(path), changes)
    with at(path):
        return _build(ExperimentFile(**table), path)


def _build(file: ExperimentFile, path: Path) -> Experiment:
    folder, builder = path.parent, TruthBuilder(path.parent)
    scenarios = expand_scenarios(file.truth, file.scenarios, file.grid, folder)
    if not file.procedures:
        raise InputError("there are no [procedures] to run")
    truths = {}
    for name, scenario in scenarios.items():
        with at(f"scenario '{name}'" if file.scenarios or file.grid else "truth"):
            truths[name] = builder.build(scenario.truth)
    procedures = {}
    for name, value in file.procedures.items():
        with at(f"procedures.{name}"):
            table = procedure_table(value, folder, file.management)
            procedures[name] = build_procedure(table, folder, builder.jjm_defaults(file.truth))
    sizes = {"replicates": file.replicates, "years": file.years or 20, "seed": file.seed}
    study = Study(scenarios=truths, procedures=procedures, **sizes)
    with at("scoring"):
        scoring = replace(file.scoring, sets=_sets(scenarios) | file.scoring.sets)
        check_sets(scoring, list(truths))
    metrics = tuple(_metric(name, value, folder) for name, value in file.metrics.items())
    return Experiment(study, scoring, metrics, file.title or path.stem)


def _sets(scenarios: dict[str, Scenario]) -> dict[str, dict[str, float]]:
    sets: dict[str, dict[str, float]] = {}
    for name, scenario in scenarios.items():
        if scenario.member_of:
            sets.setdefault(f"{scenario.member_of} set", {})[name] = scenario.weight
    return sets


def _metric(name: str, value: Any, folder: Path) -> Metric:
    with at(f"metrics.{name}"):
        options: Table = kind_table(value)
        if ":" not in str(options.get("kind")):
            raise InputError("should name a function, as in 'file.py:name'")
        return Metric(name, plugins.load(options.pop("kind"), folder), **options)
