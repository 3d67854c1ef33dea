"""`mse tune`."""

import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from experiments.commands.run import given
from experiments.commands.terminal import show_json, show_table
from experiments.files.experiment import Experiment, ExperimentFile, build, read_experiment
from experiments.files.parts import kind_table
from experiments.files.rewriting import moved, rewritten
from experiments.files.toml_tables import Table, at, merge, nest, parse_assignments, read_toml
from experiments.files.tuning import TuningTable
from mse.errors import InputError
from mse.io.text import write_whole, writing
from mse.tuning import Tuning

logger = logging.getLogger("mse")


def tune_and_show(
    name: str,
    assignments: list[str],
    aims: dict[str, Any],
    sizes: dict[str, Any],
    as_json: bool,
    write: Path | None,
    **execution: Any,
) -> bool:
    """`aims` replace the keys of the file's `[tuning]`."""
    aims = given(aims)
    changes = merge(
        parse_assignments(assignments), given(sizes) | ({"tuning": aims} if aims else {})
    )
    path, folder, table = read_experiment(name, changes)
    with at(path):
        file = ExperimentFile(**table)
        if file.tuning and file.tuning.procedures:
            own = file.tuning.procedures.items()
            kept = {name: {k: v for k, v in keys.items() if k not in aims} for name, keys in own}
            file = replace(file, tuning=replace(file.tuning, procedures=kept))
        experiment = build(file, folder, path.stem)
    if write:
        table = _fit_to_write(experiment, table, path, write)
    chosen, found = experiment.aims(), {}
    for procedure, tuning in experiment.tune_each(**execution):
        found[procedure] = tuning
        if not as_json:
            _show(procedure if len(chosen) > 1 else "", chosen[procedure], tuning)
    confirmed = all(tuning.confirmed for tuning in found.values())
    if as_json:
        records = {procedure: _record(tuning) for procedure, tuning in found.items()}
        several = {"confirmed": confirmed, "procedures": records}
        show_json(several if len(records) > 1 else records[next(iter(records))])
    elif len(found) > 1:
        rows = [(name, chosen[name].setting, *_summary(each)) for name, each in found.items()]
        show_table("", ["Procedure", "Setting", "Value", "Gives", "Fresh", "Outcome"], rows)
    if write:
        _write(table, path, write, chosen, found)
    return confirmed


def _record(found: Tuning) -> dict[str, Any]:
    scores = {"best": found.best, "check": found.check}
    record = asdict(found) | {key: each and each._asdict() for key, each in scores.items()}
    record["trials"] = [trial._asdict() for trial in found.trials]
    return {"setting": found.setting} | record


def _show(name: str, aim: TuningTable, found: Tuning) -> None:
    rows = [(f"{trial.setting:.6g}", *trial[1:]) for trial in sorted(found.trials)]
    title = f"Trials{name and f' of {name}'}, on common random numbers"
    show_table(title, [str(aim.setting), aim.metric, "Error"], rows)
    if found.check:
        print(f"{aim.setting} = {found.setting:.6g} gives {aim.metric} = {found.best.value:.4g}.")
        print(f"On fresh replicates it gives {found.check.value:.4g} ± {found.check.error:.2g}.")
    if found.message:
        print(f"{'Doubtful' if found.reached else 'Not tuned'}: {found.message}.")


def _summary(found: Tuning) -> tuple[str, ...]:
    if found.check is None:
        return "–", "–", "–", "not tuned"
    figures = f"{found.setting:.6g}", f"{found.best.value:.4g}", f"{found.check.value:.4g}"
    if found.vague:
        return *figures, "too few replicates to confirm"
    return *figures, "confirmed" if found.confirmed else "doubtful"


def _fit_to_write(experiment: Experiment, table: Table, path: Path, place: Path) -> Table:
    """The keys as they must be in the new file. What would stop it is said before the long part."""
    with writing(place):
        if place.exists() and not place.samefile(path):
            raise InputError(f"{place}: exists already, and is left as it is")
        place.parent.mkdir(parents=True, exist_ok=True)
    aimed = {key: value for key, value in read_toml(path).items() if key == "tuning"}
    table = {key: value for key, value in table.items() if key != "tuning"} | aimed  # as it was
    there = moved(table, experiment.folder, place.parent)
    if experiment.folder.resolve() != place.parent.resolve():
        try:
            again = build(ExperimentFile(**there), place.parent, path.stem).study.describe()
        except InputError:
            again = None
        if again != experiment.study.describe():
            cause = "the experiment's files would not be found from there"
            raise InputError(f"{place}: {cause}; write it in {experiment.folder.absolute()}")
    rewritten(path, _with_values(there, experiment.aims(), dict.fromkeys(experiment.aims(), 0.5)))
    return there


def _with_values(table: Table, aims: dict[str, TuningTable], values: dict[str, float]) -> Table:
    procedures = dict(table["procedures"])
    for name, value in values.items():
        own, change = procedures[name], nest(str(aims[name].setting), value)
        own = {"preset": own} if isinstance(own, str) else own
        parts = {
            key: kind_table(own[key]) for key in {"estimator", "rule"} & own.keys() & change.keys()
        }
        procedures[name] = merge(own | parts, change)
    return table | {"procedures": procedures}


def _write(
    table: Table, path: Path, place: Path, aims: dict[str, TuningTable], found: dict[str, Tuning]
) -> None:
    values = {name: tuning.setting for name, tuning in found.items() if tuning.reached}
    if not values:
        logger.warning("Nothing was tuned, so %s is not written.", place)
        return
    notes = [
        f"{name}: {aims[name].setting} is tuned to {aims[name].metric} = {aims[name].target:g}"
        + f" in the period {aims[name].period} ({_summary(tuning)[-1]})."
        if tuning.reached
        else f"{name}: is NOT TUNED, and is left as it was."
        for name, tuning in found.items()
    ]
    mark = "# mse tune: "
    lines = rewritten(path, _with_values(table, aims, values)).splitlines(keepends=True)
    outdated = tuple(f"{mark}{' '.join(name.split())}: " for name in found)
    head = [f"{mark}{' '.join(note.split())}\n" for note in notes]
    write_whole(place, "".join(head + [s for s in lines if not s.startswith(outdated)]).encode())
    logger.info("Wrote %s", place)
