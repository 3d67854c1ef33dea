"""Run a study: check it, lay out the store, and do the batches that are not done yet."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from mse.errors import InputError, RunError
from mse.running import layout
from mse.running.store import Batch, Store, data_arrays, discard_damaged, labels, unfinished_batches
from mse.running.study import Study
from mse.running.task import Job, Tally
from mse.threads import single_threaded
from mse.settings import Count, Whole, settings

logger = logging.getLogger("mse")


@settings
class Execution:
    """Where and how a study runs. None of it changes the results."""

    workers: Whole | None = None
    scheduler: Any = None
    shard: tuple[Count, Count] | None = None
    batch_size: Count | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None and not 0 <= self.workers <= 1024:
            raise ValueError(f"workers should be from 0 to 1024, but is {self.workers}")
        if self.workers is not None and self.scheduler is not None:
            raise ValueError("give either workers or a scheduler, not both")
        if self.shard and self.shard[0] > self.shard[1]:
            raise ValueError(f"shard {self.shard[0]}/{self.shard[1]} should be from 1 to the count")
        if self.batch_size and self.batch_size > 10_000:
            raise ValueError("batch_size should be at most 10,000")


def execute(study: Study, store: Store, execution: Execution) -> None:
    try:
        _execute(study, store, execution)
    except OSError as error:
        cause = f"{store.location}: {error.strerror or error}"
        raise (InputError if isinstance(error, _WRONG_PLACE) else RunError)(cause) from error


_WRONG_PLACE = PermissionError, NotADirectoryError, FileExistsError


def _execute(study: Study, store: Store, execution: Execution) -> None:
    existed = layout.check(store, study)
    with single_threaded():
        variables = study.rehearse()
    layout.prepare(store, study, variables, execution.batch_size)
    group = store.open("r+")
    if existed and (damaged := discard_damaged(group)):
        logger.warning("%d stored batches were damaged, and will be run again.", damaged)
    shard, shards = execution.shard or (1, 1)

    def pending() -> Iterator[Batch]:
        cells = list(study.scenarios), list(study.procedures)
        for number, batch in unfinished_batches(group, *cells, study.replicates):
            if number % shards == shard - 1:
                yield batch

    remaining = sum(batch.stop - batch.start for batch in pending())
    if not remaining:
        return
    coordinates = {name: labels(group, name) for name in study.coordinates if name in group}
    job = Job(study, store, tuple(sorted(data_arrays(group).keys() - {"done"})), coordinates)
    with contextlib.ExitStack() as stack:
        tallies: Iterator[Tally] = map(job.run, pending())
        if execution.workers != 0:
            from mse.running.cluster import connect
            from mse.running.dispatch import dispatch

            client = stack.enter_context(connect(execution.workers, execution.scheduler))
            tallies = stack.enter_context(contextlib.closing(dispatch(client, job, pending())))  # type: ignore[type-var]
        _follow(tallies, remaining, execution.progress)


def _follow(tallies: Iterator[Tally], total: int, shown: bool) -> None:
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not shown, redirect_stdout=False) as progress:
        bar, done, failed = progress.add_task("Replicates", total=total), 0, 0
        for tally in tallies:
            tenths_before = done * 10 // total
            done, failed = done + tally.replicates, failed + tally.failed_fits
            note = f" ({failed} failed fits)" if failed else ""
            progress.update(bar, completed=done, description=f"Replicates{note}")
            if shown and not console.is_terminal and tenths_before < done * 10 // total < 10:
                console.print(f"{done} of {total} replicates{note}")  # a log file shows no bar
