"""Keep a SLURM cluster's jobs in the queue: one that did its work and ended is replaced."""

import itertools
import logging
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.errors import InputError, RunError

_MOST_FRUITLESS = 2  # jobs in a row, in whose time no batch was stored

logger = logging.getLogger("mse")


@dataclass
class _Job:
    identifier: str
    fruitless: int  # of those that it replaces
    stored_before: int
    has_joined: bool = False


class Jobs:
    def __init__(self, cluster: Any, logs: Path, seconds_between_queries: float) -> None:
        self._cluster, self._logs, self._pause = cluster, logs, seconds_between_queries
        self._jobs: dict[str, _Job] = {}
        # Dask would reuse a name, and then take the new job for the one that it lost.
        self._names = (f"mse-{number}" for number in itertools.count())
        self._asked, self._stored, self._advice = time.monotonic(), 0, ""

    def submit(self, count: int, fruitless: int = 0) -> None:
        names = list(itertools.islice(self._names, count))
        try:
            self._cluster.sync(self._change, names, [])
        except RuntimeError as error:
            for name in names:  # or Dask would submit them again
                del self._cluster.worker_spec[name]
            refusal = str(error).rpartition("stderr:")[2].strip()
            raise InputError(f"slurm: the job was refused: {refusal}") from None
        for name in names:
            self._jobs[name] = _Job(self._cluster.workers[name].job_id, fruitless, self._stored)

    async def _change(self, added: list[str], removed: list[str]) -> None:
        """Unlike `cluster.scale`, this waits for `sbatch`, and so hears of a refusal."""
        for name in added:
            (self._cluster.worker_spec[name],) = self._cluster.new_worker_spec().values()
        for name in removed:
            del self._cluster.worker_spec[name]
        await self._cluster._correct_state()

    def tend(self, batches_stored: int) -> None:
        """To be called often, with the number of batches stored since the last call."""
        self._stored += batches_stored
        workers = list(self._cluster.scheduler_info["workers"].values())
        working = {"-".join(str(worker["name"]).split("-")[:2]) for worker in workers}
        for name in working & self._jobs.keys():
            self._jobs[name].has_joined = True
        if not (absent := self._jobs.keys() - working):
            return
        if time.monotonic() - self._asked < self._pause:
            return
        self._asked = time.monotonic()
        if (listed := _squeue("--me", "--format=%A")) is None:
            return  # a busy controller says nothing about the jobs
        names = sorted(name for name in absent if self._jobs[name].identifier not in listed)
        ended = [self._jobs.pop(name) for name in names]
        self._cluster.sync(self._change, [], names)
        for job in ended:
            self._replace(job)
        if not self._jobs:
            raise RunError(
                f"all SLURM jobs have ended{self._advice}; their logs are in {self._logs}"
            )

    def _replace(self, job: _Job) -> None:
        """But not one that could not start, or that someone cancelled."""
        query = "--states=all", f"--jobs={job.identifier}", "--format=%T"
        if not job.has_joined or "CANCELLED" in (_squeue(*query) or ()):
            return
        fruitless = 0 if self._stored > job.stored_before else job.fruitless + 1
        if fruitless >= _MOST_FRUITLESS:
            self._advice = " before a batch was done, so give them a longer walltime"
            return
        try:
            self.submit(1, fruitless)
            logger.info("SLURM job %s has ended, and another takes its place.", job.identifier)
        except InputError as error:
            logger.warning("SLURM job %s has ended, and is not replaced: %s", job.identifier, error)


def _squeue(*options: str) -> list[str] | None:
    try:
        command = ["squeue", "--noheader", *options]
        listed = subprocess.check_output(command, text=True, timeout=60, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.SubprocessError):
        return None
    return listed.split()
