import subprocess
import sys

SCRIPT = """
import ctypes, signal, time
from experiments.commands.interrupts import heed_interrupts

signal.signal(signal.SIGINT, signal.default_int_handler)
heed_interrupts()
inside = {"__name__": "llvmlite.binding.executionengine", "signal": signal}
exec("def notify(): signal.raise_signal(signal.SIGINT)", inside)
try:
    ctypes.CFUNCTYPE(None)(inside["notify"])()
    for _ in range(300):
        time.sleep(0.1)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_an_interrupt_within_a_call_back_from_llvm_is_not_lost():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("interrupted", "")
