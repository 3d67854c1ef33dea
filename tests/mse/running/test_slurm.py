"""The way to SLURM, with stand-ins for its commands that run a job on this machine."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import experiments
import mse
from mse.running import slurm
from tests.mse.running import pond
from tests.mse.running.watching import begun, contents, stored_batches, wait_for

RUNS_THE_JOB = """
cp "$1" job.sh
bash job.sh >job.log 2>&1 &
echo "Submitted batch job $!"
"""
RUNS_THE_JOB_IN_A_GROUP = RUNS_THE_JOB.replace("bash", "setsid bash") + 'touch "running-$!"'


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts shell scripts on the path, by name."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def scripts(**bodies):
        for name, body in ({"scancel": "true", "squeue": "true"} | bodies).items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)

    return scripts


@pytest.mark.linux("shell scripts and the interface `lo`")
def test_the_experiment_file_submits_jobs(install, undisturbed, tmp_path):
    install(sbatch=RUNS_THE_JOB, scancel='touch "cancelled-$1"', squeue="exit 1")
    cluster = {"interface": "lo", "queue": "short", "walltime": "10", "directives": ["--qos=low"]}
    experiment = experiments.load(pond.write_experiment(tmp_path), slurm=cluster, title="")
    results = experiment.run("results.zarr", batch_size=2, progress=False)
    script = (tmp_path / "job.sh").read_text()
    for part in ("#SBATCH -p short", "#SBATCH -t 10", "#SBATCH --qos=low", "tls://127.0.0.1:"):
        assert part in script
    assert os.getpid() not in {process for _, process in begun(tmp_path)}
    assert list(tmp_path.glob("cancelled-*"))
    assert results.title == "pond"
    assert contents(tmp_path) | {"zarr.json": b""} == undisturbed | {"zarr.json": b""}


@pytest.mark.linux("shell scripts and the interface `lo`")
def test_a_refused_job_gives_the_reason(install, tmp_path):
    install(sbatch="echo 'sbatch: error: invalid partition' >&2; exit 1")
    with pytest.raises(mse.InputError, match="refused: sbatch: error: invalid partition"):
        pond.run(tmp_path, scheduler=mse.Slurm(interface="lo"))


@pytest.mark.linux("shell scripts and the interface `lo`")
def test_jobs_that_have_all_ended_are_not_waited_for(install, tmp_path, monkeypatch):
    install(sbatch="echo Submitted batch job 7", squeue="echo 8")
    monkeypatch.setattr(slurm, "_SECONDS_BETWEEN_QUERIES", 0)
    with pytest.raises(mse.RunError, match="all SLURM jobs have ended"):
        pond.run(tmp_path, scheduler=mse.Slurm(interface="lo"))


@pytest.mark.linux("shell scripts and the interface `lo`")
def test_a_job_that_reaches_its_time_limit_is_replaced(
    install, undisturbed, hold, tmp_path, monkeypatch
):
    install(
        sbatch=RUNS_THE_JOB_IN_A_GROUP, squeue='for job in running-*; do echo "${job#*-}"; done'
    )
    monkeypatch.setattr(slurm, "_SECONDS_BETWEEN_QUERIES", 0)

    def end_the_job():
        wait_for(lambda: len(stored_batches(tmp_path)) == 2)
        (mark,) = tmp_path.glob("running-*")
        os.killpg(int(mark.name.removeprefix("running-")), signal.SIGKILL)
        mark.unlink()
        hold.unlink()

    with ThreadPoolExecutor() as threads:
        ended = threads.submit(end_the_job)
        pond.run(tmp_path, scheduler=mse.Slurm(interface="lo"))
        ended.result()
    assert len({process for _, process in begun(tmp_path)}) == 2
    assert contents(tmp_path) == undisturbed


@pytest.mark.linux("shell scripts and the interface `lo`")
@pytest.mark.parametrize(
    ("state", "submitted", "message"),
    [("TIMEOUT", 2, "longer walltime"), ("CANCELLED", 1, "ended;")],
)
def test_jobs_are_not_replaced_for_ever(install, tmp_path, monkeypatch, state, submitted, message):
    install(sbatch="echo >>submitted; echo Submitted batch job 7", squeue=f"echo {state}")
    monkeypatch.setattr(slurm, "_SECONDS_BETWEEN_QUERIES", 0)
    with slurm.submitted(mse.Slurm(interface="lo", encrypted=False)) as cluster:

        def join_and_end():
            for _ in range(5):
                cluster.scheduler_info["workers"]["tcp://a"] = {"name": next(iter(cluster.workers))}
                cluster.tend_workers(0)
                cluster.scheduler_info["workers"].clear()
                cluster.tend_workers(0)

        with pytest.raises(mse.RunError, match=message):
            join_and_end()
    assert (tmp_path / "submitted").read_text().count("\n") == submitted


def test_a_machine_without_slurm_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(mse.InputError, match="there is no sbatch here"):
        pond.run(tmp_path, scheduler=mse.Slurm(interface="lo"))


@pytest.mark.parametrize("key", [{"memory": "8"}, {"walltime": "2h"}, {"jobs": 10**6}])
def test_bad_settings_are_refused(key):
    with pytest.raises(mse.InputError, match=next(iter(key))):
        mse.Slurm(**key)
