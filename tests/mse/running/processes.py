"""Real clients, schedulers and workers, all on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from tests.mse.running.watching import PATIENCE, wait_for

_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
_OWN_GROUP = {
    "start_new_session": True,
    # A shell ignores Ctrl-C in what it starts in the background, and children inherit that.
    "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
}
# It has no `__main__` guard, as many a user's script has not.
_CLIENT = """
import sys
sys.path.insert(0, {pond!r})
import mse, pond
try:
    pond.run({folder!r}, **{changes!r})
except (mse.InputError, mse.RunError) as error:
    sys.exit(f"{{type(error).__name__}}: {{error}}")
"""


class Processes(contextlib.ExitStack):
    """Starts processes in a folder, and ends them with all their children."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.scheduler_file = folder, folder / "scheduler.json"

    def python(self, *arguments, heard=True, environment=None):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"} | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if heard else subprocess.DEVNULL,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            **_OWN_GROUP if os.name == "posix" else {},
        )
        self.enter_context(process)
        self.callback(_kill_group, process)
        return process

    def client(self, environment=None, **changes):
        places = {"pond": str(Path(__file__).parent), "folder": str(self.folder)}
        script = self.folder / f"client{len(list(self.folder.glob('client*.py')))}.py"
        script.write_text(_CLIENT.format(changes=changes, **places), encoding="utf-8")
        return self.python(script, environment=environment)

    def scheduler(self):
        where = "--port", 0, "--scheduler-file", self.scheduler_file
        process = self.python("-m", "dask", "scheduler", *where, *_LOOPBACK, heard=False)
        self.address = wait_for(self._published_address)
        return process

    def _published_address(self):
        with contextlib.suppress(FileNotFoundError, ValueError):
            return json.loads(self.scheduler_file.read_text())["address"]

    def worker(self, threads=1, environment=None):
        options = self.address, "--nthreads", threads, "--no-nanny", *_LOOPBACK
        return self.python("-m", "dask", "worker", *options, heard=False, environment=environment)


def _kill_group(process):
    # macOS refuses to signal a group in which all have ended.
    with contextlib.suppress(ProcessLookupError, PermissionError, psutil.NoSuchProcess):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            for each in (*psutil.Process(process.pid).children(recursive=True), process):
                each.kill()


def ending(process):
    """Its exit status, and all that it printed."""
    output = process.communicate(timeout=PATIENCE)[0]
    return process.returncode, output
