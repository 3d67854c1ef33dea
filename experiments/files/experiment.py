"""Turn an experiment file into a study."""

import logging
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from experiments.files import plugins
from experiments.files.parts import build_procedure, inheritance, kind_table, procedure_table
from experiments.files.scenarios import Scenario, expand_scenarios, without_old_source
from experiments.files.toml_tables import BUNDLED, Table, at, locate, merge, nest, read_toml
from experiments.files.trials import build_trials
from experiments.files.truths import TruthBuilder
from experiments.files.tuning import TuningTable
from mse.api import log_warnings, run_study
from mse.errors import InputError
from mse.management.procedure import Procedure
from mse.results.catalogue import check_objectives, check_scoring
from mse.results.metrics import Metric
from mse.results.results import Results
from mse.results.scoring import Scoring
from mse.running.runner import Execution
from mse.running.simulation_test import SimulationTest
from mse.running.slurm import Slurm
from mse.running.study import Study
from mse.settings import Count, Whole, settings
from mse.tuning import Tuning, one_cluster, tune

# In a simulation test, a fitted truth is the best fit itself, and its data are simulated.
_SELF_TEST = {"simulate_history": True, "parameter_uncertainty": False}
# The other keys of an own metric are arguments of its function.
_SHOWN_BY = [each.name for each in fields(Metric) if each.kw_only]


@settings
class ExperimentFile:
    """The top level of an experiment file.

    Attributes:
        title: The report's heading.
        replicates: Of each scenario and procedure.
        years: How many to simulate: by default 20, or in a simulation test none after the history.
        seed: Of all random streams.
        truth: The operating model.
        scenarios: Changes to the truth, by name.
        grid: Lists of values for settings of the truth. Every combination is a scenario.
        management: Settings that all procedures share.
        procedures: The procedures to compare, by name.
        estimators: In place of procedures, the estimators of a simulation test, by name.
        scoring: How results are judged.
        metrics: Your own metrics, by name.
        tuning: What `mse tune` aims at.
        slurm: Runs the experiment on SLURM, unless workers or a scheduler are given.
    """

    _: KW_ONLY
    title: str = ""
    replicates: Count = 100
    years: Whole | None = None
    seed: Whole = 0
    truth: dict[str, Any]
    scenarios: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)
    management: dict[str, Any] = field(default_factory=dict)
    procedures: dict[str, Any] = field(default_factory=dict)
    estimators: dict[str, Any] = field(default_factory=dict)
    scoring: Scoring = field(default_factory=Scoring)
    metrics: dict[str, Any] = field(default_factory=dict)
    tuning: TuningTable | None = None
    slurm: Slurm | None = None

    def __post_init__(self) -> None:
        if not (self.procedures or self.estimators):
            raise ValueError("there are no [procedures] to run, and no [estimators] to test")
        for key in ("procedures", "management", "metrics", "tuning") if self.estimators else ():
            if getattr(self, key):
                raise ValueError(f"[{key}] has no place beside [estimators], in a simulation test")
        if self.estimators and self.scoring != Scoring():
            raise ValueError("[scoring] has no place beside [estimators], in a simulation test")


@dataclass(frozen=True)
class Experiment:
    """An experiment file, checked and built."""

    study: Study
    scoring: Scoring
    metrics: tuple[Metric, ...]
    title: str
    file: ExperimentFile
    folder: Path

    def run(self, store: str | Path | None = None, **execution: Any) -> Results:
        """`store` and `execution` are as for `mse.run`."""
        return log_warnings(self.run_quietly(store, **execution))

    def run_quietly(self, store: str | Path | None, **execution: Any) -> Results:
        """For a caller that shows the warnings itself."""
        chosen = Execution(**self.placed(execution))
        file = self.file
        scenarios = expand_scenarios(file.truth, file.scenarios, file.grid, self.folder)
        written = {name: scenario.as_written() for name, scenario in scenarios.items()}
        return run_study(self.study, store, chosen, self.scoring, self.title, self.metrics, written)

    def aims(self) -> dict[str, TuningTable]:
        """What the `[tuning]` table says of each procedure that it names."""
        if self.file.tuning is None:
            raise InputError("there is no [tuning] table; add one, or give --setting and --between")
        with at("tuning"):
            return self.file.tuning.by_procedure(self.study.procedures)

    def tune(self, **execution: Any) -> Tuning:
        """Do what the `[tuning]` table says, if it names one procedure."""
        if len(aims := self.aims()) > 1:
            raise InputError(f"tuning: names {len(aims)} procedures; use tune_each")
        return self._tune(*aims.popitem(), self.placed(execution))

    def tune_each(self, **execution: Any) -> Iterator[tuple[str, Tuning]]:
        """Tune the procedures of the `[tuning]` table in turn, on the same workers."""
        for name, aim in (aims := self.aims()).items():  # a bad key fails before the long part
            with at("tuning"):
                for value in aim.between or ():
                    _procedure(self.file, self.folder, name, nest(str(aim.setting), value))
        with one_cluster(self.placed(execution), self.study.replicates) as shared:
            for name, aim in aims.items():
                if len(aims) > 1:
                    logging.getLogger("mse").info("Tuning %s.", name)
                yield name, self._tune(name, aim, shared)

    def _tune(self, name: str, aim: TuningTable, execution: dict[str, Any]) -> Tuning:
        study, setting = self.study, aim.setting
        assert setting and aim.between
        own_metrics = {metric.name: metric for metric in self.metrics}
        with at("tuning"):
            return tune(
                study.scenarios,
                lambda value: _procedure(self.file, self.folder, name, nest(setting, value)),
                aim.between,
                metric=own_metrics.get(aim.metric, aim.metric),
                target=aim.target,
                tolerance=aim.tolerance,
                period=aim.period,
                scenario=aim.scenario,
                scoring=self.scoring,
                replicates=study.replicates,
                years=study.years,
                seed=study.seed,
                name=name,
                **execution,
            )

    def placed(self, execution: dict[str, Any]) -> dict[str, Any]:
        """With the file's cluster, unless another place to run is given."""
        if all(execution.get(key) is None for key in ("workers", "scheduler", "shard")):
            return execution | {"scheduler": self.file.slurm}
        return execution


def load(experiment: str | Path, **changes: Any) -> Experiment:
    """Read a TOML file or a bundled experiment. `changes` replace its keys, as in `years=5`."""
    path, folder, table = read_experiment(experiment, changes)
    with at(path):
        return build(ExperimentFile(**table), folder, path.stem)


def read_experiment(experiment: str | Path, changes: Table) -> tuple[Path, Path, Table]:
    """Its file, the folder that its paths start from, and its keys with the changes."""
    path = locate("experiment", experiment)
    table, truth = read_toml(path), changes.get("truth")
    if isinstance(truth, dict) and isinstance(table.get("truth"), dict) and "control" in truth:
        table["truth"] = without_old_source(table["truth"], truth)
    folder = Path() if path.is_relative_to(BUNDLED) else path.parent
    return path, folder, merge(table, changes)


def build(file: ExperimentFile, folder: Path, default_title: str) -> Experiment:
    scenarios = expand_scenarios(file.truth, file.scenarios, file.grid, folder)
    builder, truths = TruthBuilder(folder), {}
    for name, scenario in scenarios.items():
        with at(f"scenario '{name}'" if file.scenarios or file.grid else "truth"):
            truths[name] = builder.build(scenario.truth, _SELF_TEST if file.estimators else {})
    sizes: Table = {"scenarios": truths, "replicates": file.replicates, "seed": file.seed}
    if file.estimators:
        trials = build_trials(file.estimators, folder, inheritance(file.truth, folder))
        study: Study = SimulationTest(procedures=trials, years=file.years or 0, **sizes)
    else:
        procedures = {name: _procedure(file, folder, name, {}) for name in file.procedures}
        study = Study(
            procedures=procedures, years=20 if file.years is None else file.years, **sizes
        )
    with at("scoring"):
        scoring = replace(file.scoring, sets=_sets(scenarios) | file.scoring.sets)
        if file.estimators and scoring.sets:
            raise InputError("a simulation test has no sets of scenarios")
        check_scoring(scoring, list(truths))
    metrics = tuple(_metric(name, value, folder) for name, value in file.metrics.items())
    with at("scoring"):
        check_objectives(scoring, metrics)
    return Experiment(study, scoring, metrics, file.title or default_title, file, folder)


def _procedure(file: ExperimentFile, folder: Path, name: str, changes: Table) -> Procedure:
    with at(f"procedures.{name}"):
        table = merge(procedure_table(file.procedures[name], folder, file.management), changes)
        return build_procedure(table, folder, inheritance(file.truth, folder))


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
        formula = plugins.load(options.pop("kind"), folder)
        shown = {key: options.pop(key) for key in _SHOWN_BY if key in options}
        return Metric(name, plugins.configure(formula, options, arguments=1), **shown)
