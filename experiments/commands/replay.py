"""`mse replay`."""

import pdb
import sys
import traceback
from pathlib import Path

import numpy as np

from experiments.commands.terminal import show_table, show_warnings
from experiments.files.experiment import Experiment
from mse.contracts.protocols import WritesFiles, offers
from mse.errors import InputError
from mse.management.fits import Status
from mse.management.warning_log import read_lines
from mse.running.replay import Outcomes, Replay, fit_of_interest
from mse.store.store import Store
from mse.trials.trial import Trial
from mse.warnings import Doubt

_SHOWN = {"ssb": "SSB", "estimated_ssb": "estimated SSB", "tac": "TAC", "catch": "catch"}


def replay(
    experiment: Experiment,
    scenario: str | None,
    procedure: str | None,
    replicate: int,
    debug: bool,
    store: str | None,
    write_jjm: Path | None,
) -> bool:
    """False if it differs from the store, or if an error stopped it under `debug`."""
    chosen = Replay.of(experiment.study, scenario, procedure, replicate)
    part = experiment.study.procedures[chosen.procedure]
    if write_jjm and not offers(part.estimator, WritesFiles):
        raise InputError(f"--write-jjm: the estimator of '{chosen.procedure}' is not the JJM")
    found = Store.of_run(store) if store else None
    stored = chosen.stored(found) if found else None
    try:
        outcomes, seen = chosen.run(debug)
    except Exception as error:
        if not debug:
            raise
        traceback.print_exc()
        if sys.stdin.isatty():
            pdb.post_mortem(error.__traceback__)
        return False
    _show(chosen, outcomes)
    if write_jjm:
        data = seen[fit_of_interest(np.atleast_1d(outcomes["fit_status"]))].by_year()
        data = part.cut(data) if isinstance(part, Trial) else data
        part.estimator.write(data, write_jjm)
        print(f"Wrote {write_jjm} and its data file, with data through {data.years[-1]}.")
    return found is None or _matches(chosen, outcomes, found, stored)


def _matches(chosen: Replay, outcomes: Outcomes, store: Store, stored: Outcomes | None) -> bool:
    if stored is None:
        print("The store does not hold this replicate yet.")
    elif differing := chosen.differing(outcomes, store, stored):
        print(f"It differs from the store in {', '.join(differing)}.")
        return False
    else:
        print("It equals the store exactly.")
    return True


def _show(chosen: Replay, outcomes: Outcomes) -> None:
    """Totals over stocks and fleets, by year."""
    years = chosen.study.labels(chosen.scenario)["year"]
    columns: dict[str, list] = {"year": years}
    for name, heading in _SHOWN.items():
        if name in outcomes:
            values = np.reshape(outcomes[name], (len(years), -1)).astype(float)
            is_test = chosen.study.kind != "evaluation"  # whose last stock is the total
            columns[heading] = (values[:, -1] if is_test else values.sum(axis=1)).tolist()
    fits = [
        ": ".join(filter(None, (Status(status).name.lower().replace("_", " "), reason)))
        for status, reason in zip(
            outcomes["fit_status"].flat, outcomes["failure_reason"].flat, strict=True
        )
    ]
    columns["fit"] = [""] * (len(years) - len(fits)) + fits  # a simulation test has only one
    title = f"Replicate {chosen.replicate} of '{chosen.procedure}' on scenario '{chosen.scenario}'"
    show_table(title, list(columns), zip(*columns.values(), strict=True))
    texts = np.atleast_1d(outcomes["warnings"])
    firsts: dict[str, int] = {}
    show_warnings(
        Doubt(doubt.code, f"From {year} ({source}): {doubt}")
        for year, text in zip(years[-len(texts) :], texts, strict=True)
        for source, doubt in read_lines(text)
        if firsts.setdefault(doubt, year) == year
    )
