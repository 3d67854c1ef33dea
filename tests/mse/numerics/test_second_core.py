"""Compiling in two processes, as a fresh process with an empty cache meets it."""

import pytest

from tests.mse.numerics.test_jit import answer_and_compilations

KERNELS = """
import os, time
from mse.numerics.jit import kernel

@kernel
def first(value):
    return value + 1.0

@kernel
def second(value):
    return 2.0 * value

def fine():
    second(0.0)
    open("done", "w").close()

def dies():
    os._exit(1)

def hangs():
    time.sleep(600)

def until_done():
    for _ in range(1200):
        if not os.path.exists("done"):
            time.sleep(0.1)
"""
WORK = (
    "import own, psutil; from mse.numerics import second_core as s; "
    "s.available_cores = lambda: {cores}; "
    "s.compile_together(own.first, lambda: own.first(0.0), {then}, own.{meanwhile}); "
    "answer = [own.second(own.first(1.0)), len(psutil.Process().children())]"
)


@pytest.mark.parametrize(
    ("cores", "meanwhile", "then", "compiled_here"),
    [
        (2, "fine", "own.until_done", 1),
        (2, "dies", "list", 2),
        (2, "hangs", "list", 2),
        (1, "fine", "None", 2),
    ],
)
def test_the_answer_is_the_same_whatever_becomes_of_the_second_process(
    cores, meanwhile, then, compiled_here, tmp_path
):
    (tmp_path / "own.py").write_text(KERNELS)
    work = WORK.format(cores=cores, then=then, meanwhile=meanwhile)
    found = answer_and_compilations(work, tmp_path, MSE_CACHE_DIR=tmp_path / "cache")
    assert found == [[4.0, 0], compiled_here]
