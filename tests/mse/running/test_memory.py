import os
import platform
import subprocess
import sys

import pytest

SCRIPT = """
import gc, weakref
from mse.running.memory import spare_libraries

spare_libraries()
import pandas

assert gc.get_freeze_count() > 20_000


class Fit:
    def __init__(self):
        self.itself = self


fits = weakref.WeakSet()
for _ in range(200_000):
    fits.add(Fit())
assert len(fits) < 20_000, len(fits)
"""


def test_libraries_are_spared_but_cycles_made_later_are_collected():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


FAULTS = """
import resource
from mse.running.memory import keep_freed_memory

keep_freed_memory()
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [b"x" * 2**20 for _ in range(8)]
    del arrays
assert resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before < 100
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_freed_memory_is_used_again_in_spite_of_dasks_setting():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    assert subprocess.run([sys.executable, "-c", FAULTS], env=environment).returncode == 0
