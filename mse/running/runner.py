"""Run a study: check it, lay out the store, and do the batches that are not done yet."""

import contextlib
import functools
import logging
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from types import FunctionType
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from mse.errors import InputError, RunError
from mse.management.user_code import is_our_module
from mse.numerics.threads import available_cores, single_threaded
from mse.running import bytecode, sources
from mse.running.slurm import Slurm
from mse.running.study import Study
from mse.running.supervisor import Supervisor
from mse.running.task import Job, Tally
from mse.settings import Count, Whole, settings
from mse.store import layout
from mse.store.batches import unfinished
from mse.store.revising import Revision
from mse.store.store import METADATA, Store, array

logger = logging.getLogger("mse")


@settings
class Execution:
    """Where and how a study runs. None of it changes the results.

    Attributes:
        workers: Processes of a local cluster; by default one for each core. 0 runs in this one.
        scheduler: A Dask scheduler's address or file, a `Client`, a Dask cluster, or `Slurm`.
        shard: (I, N) runs only the I-th of N parts, counted from 1.
        batch_size: Replicates in each task and chunk. It is fixed when the store is made.
        progress: Whether to show progress on standard error.
        redo: Procedures whose stored replicates are deleted, and run again as they are now.
        drop: Procedures to delete from the store, and to leave out of this run.
    """

    workers: Whole | None = None
    scheduler: Any = None
    shard: tuple[Whole, Whole] | None = None
    batch_size: Count | None = None
    progress: bool = True
    redo: str | tuple[str, ...] = ()
    drop: str | tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.workers is not None and not 0 <= self.workers <= 1024:
            raise ValueError(f"workers should be from 0 to 1024, but is {self.workers}")
        if self.workers is not None and self.scheduler is not None:
            raise ValueError("give either workers or a scheduler, not both")
        if self.shard and not 1 <= self.shard[0] <= self.shard[1]:
            raise ValueError("shard {}/{}: in I/N, I should be from 1 to N".format(*self.shard))
        if self.batch_size and self.batch_size > 10_000:
            raise ValueError("batch_size should be at most 10,000")
        if self.shard and (self.redo or self.drop):
            raise ValueError(
                "shards would delete each other's work; redo or drop first, in a run of 1 replicate"
            )

    @property
    def revision(self) -> Revision:
        return Revision(*((n,) if isinstance(n, str) else n for n in (self.redo, self.drop)))


def parse_shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r" *(\d{1,9}) */ *(\d{1,9}) *", text)):
        raise InputError(f"shard should be I/N, as in 3/8, but is '{text}'")
    return int(found[1]), int(found[2])


def execute(
    study: Study,
    store: Store,
    execution: Execution,
    annotate: Callable[[], object] = lambda: None,
    rehearse: Callable[[Study, Supervisor, list[str]], object] | None = None,
) -> None:
    """`annotate` is called once the store is laid out, and `rehearse` before any batch is run."""
    revision, names = execution.revision, list(study.procedures)
    if any(revision):
        with store.failing_as(InputError):
            revision.check(names, store.open().attrs if METADATA in store.names() else {})
        kept = {name: study.procedures[name] for name in names if name not in revision.drop}
        study = replace(study, procedures=kept)
    plan = study.plan()  # before anything runs, since running may fill a user's caches
    existed = layout.check(store, plan, revision)
    with contextlib.ExitStack() as stack:
        supervisor = stack.enter_context(Supervisor(study, kept_here=_watched_by_caller(study)))
        with single_threaded():
            variables = supervisor.call(operator.methodcaller("check_inputs"))

        @functools.cache
        def client() -> Any:
            from mse.running.cluster import connect

            return stack.enter_context(connect(execution.workers, execution.scheduler))

        size = execution.batch_size or layout.default_batch_size(
            plan, 1 if existed else _expected_workers(execution, client)
        )
        layout.prepare(store, plan, variables, size, revision, annotate)
        if revision.redo:
            logger.info("If this run is cut short, go on without --redo, or it starts anew.")
        with store.failing_as(RunError):
            job = Job.into(store, study)
            pending = unfinished(store, plan, execution.shard or (1, 1))
            stored_size = array(store.group(), "done").chunks[2]
        if execution.batch_size not in (None, stored_size):
            logger.warning("The store keeps the batch size that it began with, %d.", stored_size)
        if not pending:
            return
        if rehearse:
            with single_threaded():
                rehearse(study, supervisor, variables)
        here = replace(job, supervisor=supervisor)
        tallies = (here.run(batch) for batch in pending)
        if execution.workers != 0:
            from mse.running.dispatch import dispatch

            supervisor.close()
            tallies = stack.enter_context(contextlib.closing(dispatch(client(), job, pending)))
        _follow(tallies, sum(batch.stop - batch.start for batch in pending), execution.progress)


def _watched_by_caller(study: Study) -> list[str]:
    """Procedures that write to variables of the calling program, which another process cannot."""

    def writes(part: Any) -> bool:
        part = getattr(part, "func", part)
        parts = part, getattr(part, "fit", None), type(part).__call__
        return any(
            isinstance(function, FunctionType)
            and not (is_our_module(name := function.__module__ or "") or sources.provided(name))
            and bytecode.changes_surroundings(function)
            for function in (getattr(each, "__func__", each) for each in parts)
        )

    return [
        name
        for name, procedure in study.procedures.items()
        if writes(procedure.estimator) or writes(getattr(procedure, "rule", None))
    ]


def _expected_workers(execution: Execution, client: Callable[[], Any]) -> int:
    """All shards must come to the same number, so theirs is the number of shards."""
    if execution.shard:
        return execution.shard[1]
    if isinstance(execution.scheduler, Slurm):
        return execution.scheduler.jobs * execution.scheduler.cores
    if execution.scheduler is not None:
        return sum(client().nthreads().values())
    return available_cores() if execution.workers is None else execution.workers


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
