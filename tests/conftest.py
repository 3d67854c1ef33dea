import os
import subprocess
import sys
from pathlib import Path

import hypothesis
import pytest

from mse.numerics.threads import single_threaded

SHARED = Path(__file__).resolve().parents[2] / "shared"

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def pytest_configure(config):
    config.addinivalue_line("markers", "posix(what): needs what Windows lacks")
    config.addinivalue_line("markers", "linux(what): needs what only Linux has")


def pytest_runtest_setup(item):
    for system, present in (("posix", os.name == "posix"), ("linux", sys.platform == "linux")):
        if not present and (mark := item.get_closest_marker(system)):
            pytest.skip(f"needs {mark.args[0]}, as on {system}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """With both cores busy, threads make small factorisations a hundred times slower."""
    with single_threaded():
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which lies beside the checkout."""
    if not (SHARED / "jjm").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture
def command(tmp_path):
    """Run `mse` with these arguments in a process of its own, in the test's folder."""

    def run(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "experiments", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            capture_output=True,
            encoding="utf-8",
            check=False,
        )

    return run


@pytest.fixture
def quick_command(tmp_path, monkeypatch, capsys):
    """The same within this process, which spares the start-up."""
    from experiments.cli import main

    monkeypatch.setattr(
        "experiments.cli.spare_libraries", lambda: None
    )  # it would outlast the test

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["mse", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        return subprocess.CompletedProcess(arguments, stopped.value.code or 0, *capsys.readouterr())

    return run
