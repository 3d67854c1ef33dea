import subprocess
import sys

SCRIPT = """
import gc, weakref
from mse.running.garbage import spare_libraries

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
