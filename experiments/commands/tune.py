"""`mse tune`."""

from dataclasses import asdict
from typing import Any

from experiments.commands.run import given
from experiments.commands.terminal import show_json, show_table
from experiments.files.experiment import load
from experiments.files.toml_tables import merge, parse_assignments


def tune_and_show(
    name: str,
    assignments: list[str],
    aims: dict[str, Any],
    sizes: dict[str, Any],
    as_json: bool,
    **execution: Any,
) -> bool:
    """`aims` replace the keys of the file's `[tuning]`."""
    aims, sizes = given(aims), given(sizes)
    changes = merge(parse_assignments(assignments), sizes | ({"tuning": aims} if aims else {}))
    experiment = load(name, **changes)
    found, aim = experiment.tune(**execution), experiment.file.tuning
    assert aim is not None
    if as_json:
        scores = {"best": found.best, "check": found.check}
        record = asdict(found) | {key: each and each._asdict() for key, each in scores.items()}
        record["trials"] = [trial._asdict() for trial in found.trials]
        show_json({"setting": found.setting} | record)
        return found.confirmed
    rows = [(f"{trial.setting:.6g}", *trial[1:]) for trial in sorted(found.trials)]
    show_table("Trials, on common random numbers", [aim.setting, aim.metric, "Error"], rows)
    if found.check:
        print(f"{aim.setting} = {found.setting:.6g} gives {aim.metric} = {found.best.value:.4g}.")
        print(f"On fresh replicates it gives {found.check.value:.4g} ± {found.check.error:.2g}.")
    if found.message:
        print(f"{'Doubtful' if found.reached else 'Not tuned'}: {found.message}.")
    return found.confirmed
