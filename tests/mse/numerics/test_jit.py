"""The cache of compiled kernels, as separate processes see it."""

import json
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mse

CALLEE = """
from mse.numerics.jit import kernel

@kernel
def scaled(value):
    return 2.0 * value
"""
CALLER = """
from mse.callee import scaled
from mse.numerics.jit import kernel

@kernel
def outer(value):
    return scaled(value) + 1.0
"""
COUNTING = """
import json
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    {work}
print(json.dumps([answer, sum(each.is_start for _, each in compiled.buffer)]))
"""
OUTER = "from mse.caller import outer; answer = outer(1.0)"


def answer_and_compilations(work, folder, **variables):
    done = subprocess.run(
        [sys.executable, "-c", COUNTING.format(work=work)],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def package(tmp_path):
    """A package of the same name, which holds only what compiles, and two kernels."""
    folder = tmp_path / "mse"
    (folder / "numerics").mkdir(parents=True)
    for name in ("__init__.py", "jit.py"):
        shutil.copy(Path(mse.__file__).with_name("numerics") / name, folder / "numerics")
    for name, text in (("__init__", ""), ("callee", CALLEE), ("caller", CALLER)):
        (folder / f"{name}.py").write_text(text)
    return folder


def test_an_edit_to_a_callee_in_another_file_is_noticed(package, tmp_path):
    variables = {"MSE_CACHE_DIR": tmp_path / "cache", "PYTHONDONTWRITEBYTECODE": 1}
    assert answer_and_compilations(OUTER, tmp_path, **variables) == [3.0, 2]
    (package / "callee.py").write_text(CALLEE.replace("2.0", "5.0"))
    assert answer_and_compilations(OUTER, tmp_path, **variables) == [6.0, 2]


def test_a_second_environment_of_the_same_code_compiles_nothing(package, tmp_path):
    cache, elsewhere = tmp_path / "cache", tmp_path / "elsewhere"
    shutil.copytree(package, elsewhere / "mse", copy_function=shutil.copy)
    assert answer_and_compilations(OUTER, tmp_path, MSE_CACHE_DIR=cache) == [3.0, 2]
    assert answer_and_compilations(OUTER, elsewhere, MSE_CACHE_DIR=cache) == [3.0, 0]


def test_another_processor_gets_another_folder(package, tmp_path):
    cache = tmp_path / "cache"
    for processor in ({}, {"NUMBA_CPU_NAME": "generic"}):
        assert answer_and_compilations(OUTER, tmp_path, MSE_CACHE_DIR=cache, **processor) == [3, 2]
    assert len(list(cache.glob("caller-*"))) == 2


@pytest.mark.parametrize("query", ["get_host_cpu_name", "get_process_triple"])
def test_the_host_is_part_of_the_key(monkeypatch, query):
    from mse.numerics import jit

    own = jit._processor()
    monkeypatch.setattr(jit.binding, query, lambda: "another")
    assert jit._processor.__wrapped__() != own


def test_kernels_run_without_any_writable_folder(package, tmp_path):
    blocked = package / "__pycache__"
    blocked.touch()  # a file in the way stops even root, which permissions would not
    variables = {"MSE_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked}
    assert answer_and_compilations(OUTER, tmp_path, **variables) == [3.0, 2]
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_second_process_compiles_nothing(tmp_path):
    import experiments

    names = "jack-mackerel", "bigeye", "dorado"
    answer = [len(experiments.load(name).study.check_inputs()) for name in names]
    # It goes further than a rehearsal, after which no worker should have to compile either.
    work = (
        f"import experiments; studies = [experiments.load(n, years=4).study for n in {names}]; "
        "answer = [len(s.check_inputs()) for s in studies]; "
        "[s.simulate(next(iter(s.scenarios)), p, 1) for s in studies for p in s.procedures]"
    )
    assert answer_and_compilations(work, tmp_path) == [answer, 0]


def test_no_kernel_shares_compiled_code_with_another(tmp_path):
    """Copies round differently, so a shared one ties results to the order of loading."""
    from mse.numerics import jit

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit, "_cache_folder", lambda source: None)

        @jit.kernel
        def depth(value):
            total = 0.0
            for step in range(int(value)):
                total += math.sin(step / value) * math.exp(-step) + math.log1p(step) ** value
            return total

        @jit.kernel
        def outer(value):
            return depth(value) + depth(2 * value) - depth(value / 2)

    assert outer(3.0) == pytest.approx(depth(3.0) + depth(6.0) - depth(1.5))
    code = outer.inspect_llvm(outer.signatures[0]).splitlines()
    assert any(line.startswith("define") and "5outer" in line for line in code)
    assert not [line for line in code if "call" in line and "5depth" in line and "@_ZN" in line]


def test_kernels_unused_for_a_month_are_deleted_and_nothing_else(package, tmp_path):
    cache, key = tmp_path / "cache", "0123456789abcdef"
    for name, file, days in (("old", "k.nbi", 31), ("recent", "k.nbi", 29), ("own", "a.csv", 99)):
        (cache / f"{name}-{key}" / "inner").mkdir(parents=True)
        (cache / f"{name}-{key}" / "inner" / file).touch()
        os.utime(cache / f"{name}-{key}", (0, time.time() - days * 86400))
    answer_and_compilations(OUTER, tmp_path, MSE_CACHE_DIR=cache)
    left = {folder.name.partition("-")[0] for folder in cache.iterdir()}
    assert left == {"recent", "own", "caller", "callee"}
