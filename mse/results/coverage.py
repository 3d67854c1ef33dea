"""What a report or an export covers, so that a worse one does not take its place."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mse.errors import InputError
from mse.store.store import CURE, hash_of


def coverage_of(progress: pd.DataFrame, experiment: Mapping[str, Any]) -> pd.DataFrame:
    """The progress, with a hash of each row's `settings`, which outlasts an extension."""
    shared = dict(experiment)
    scenarios, procedures = (
        {name: hash_of([name, settings]) for name, settings in shared.pop(part).items()}
        for part in ("scenarios", "procedures")
    )
    cells = zip(progress["scenario"], progress["procedure"], strict=True)
    hashes = [hash_of([shared, scenarios[row], procedures[column]])[:16] for row, column in cells]
    return progress.assign(settings=hashes)


def refuse_to_worsen(
    place: str | Path, earlier: Mapping[str, int] | None, coverage: pd.DataFrame
) -> None:
    """`earlier` has the replicates that are covered there, by `settings`, if that is known."""
    if earlier is None:
        lost = coverage["damaged"].sum()
    else:
        then = coverage["settings"].map(dict(earlier)).fillna(0).clip(upper=coverage["replicates"])
        lost = (then - coverage["done"]).clip(lower=0).sum()
    if lost:
        covers = "may cover" if earlier is None else "covers"
        raise InputError(
            f"{place}: is kept, since it {covers} {lost:,.0f} replicates that are damaged or"
            f" missing in the store; write to another place, or {CURE}"
        )
