"""Workers as SLURM jobs, through dask-jobqueue. The scheduler runs in the calling process."""

import contextlib
import logging
import re
import shutil
from collections.abc import Iterator
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Any

from mse.errors import InputError
from mse.running.slurm_jobs import Jobs
from mse.settings import Count, settings

MAX_WORKERS = 10_000
_SECONDS_BETWEEN_QUERIES = 10
_NEVER_PAUSE = "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False"  # as for local workers


@settings
class Slurm:
    """Run on a SLURM cluster, with one worker on each core of each job.

    Attributes:
        jobs: How many jobs to submit. The run starts as soon as one of them does.
        cores: Of each job.
        memory: Of each job, as in "8GB". By default 2 GB for each core.
        walltime: Each job's time limit, in one of SLURM's forms. One that reaches it is replaced.
        queue: The partition. By default the cluster's own.
        account: The account to charge.
        interface: The network interface of the scheduler and the workers, as in "ib0".
        directives: More options for `sbatch`, as in "--qos=long".
        prologue: Shell lines that each job runs first, as in "module load python".
        python: The interpreter on the nodes. By default the path of this one.
        log_folder: For the jobs' output and the run's keys. The nodes must see it.
        encrypted: Use TLS, with keys made for this run. Without it, anyone who can reach the
            scheduler's port can run code as you.
    """

    _: KW_ONLY
    jobs: Count = 1
    cores: Count = 1
    memory: str | None = None
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    directives: tuple[str, ...] = ()
    prologue: tuple[str, ...] = ()
    python: str | None = None
    log_folder: str = "slurm-logs"
    encrypted: bool = True

    def __post_init__(self) -> None:
        if self.jobs * self.cores > MAX_WORKERS:
            raise ValueError(f"jobs × cores should be at most {MAX_WORKERS:,}")
        if self.memory and not re.fullmatch(r"(?i)\d+(\.\d+)? *[MGT](i?B)?", self.memory):
            raise ValueError(f"memory: should be like '8GB', but is '{self.memory}'")
        if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", self.walltime):
            raise ValueError(f"walltime: should be like '02:00:00', but is '{self.walltime}'")


@contextlib.contextmanager
def submitted(slurm: Slurm) -> Iterator[Any]:
    """A Dask cluster whose jobs are in the queue. They are cancelled when it closes."""
    logs = Path(slurm.log_folder).expanduser().absolute()
    with _new_cluster(slurm, logs) as cluster:
        jobs = Jobs(cluster, logs, _SECONDS_BETWEEN_QUERIES)
        jobs.submit(slurm.jobs)
        logging.getLogger("mse").info("Submitted %d SLURM jobs. Logs are in %s", slurm.jobs, logs)
        cluster.tend_workers = jobs.tend
        yield cluster


def _new_cluster(slurm: Slurm, logs: Path) -> Any:
    if not shutil.which("sbatch"):
        raise InputError("slurm: there is no sbatch here; give a number of workers to run locally")
    try:
        from dask_jobqueue import SLURMCluster

        if slurm.encrypted:
            import cryptography  # noqa: F401
    except ImportError as error:
        raise InputError(f"slurm: needs {error.name}; install the extra 'slurm'") from None
    try:
        logs.mkdir(parents=True, exist_ok=True)
        return SLURMCluster(
            job_cls=_job_class(),
            job_name="mse",
            cores=slurm.cores,
            processes=slurm.cores,
            memory=slurm.memory or f"{2 * slurm.cores}GB",
            walltime=slurm.walltime,
            queue=slurm.queue,
            account=slurm.account,
            interface=slurm.interface,
            job_extra_directives=list(slurm.directives),
            job_script_prologue=[_NEVER_PAUSE, *slurm.prologue],
            python=slurm.python,
            log_directory=str(logs),
            shared_temp_directory=str(logs),
            security=slurm.encrypted or None,
            worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"slurm: {error}") from None


def _job_class() -> Any:
    from dask_jobqueue.slurm import SLURMJob
    from distributed.core import Status

    class Job(SLURMJob):
        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # Dask asserts this, and dask-jobqueue 0.9 leaves it out

    return Job
