"""A user's file may import the files beside it, wherever it runs."""

import importlib
import shutil
import subprocess
import sys

import pytest

import mse
from experiments.files import plugins
from mse.running.fingerprint import describe
from mse.running.shipping import pack

NEIGHBOURS = {
    "helper.py": "import tools.scale\nGAIN = 2\ndef gained(x): return GAIN * tools.scale.up(x)",
    "tools/__init__.py": "from . import scale\n",
    "tools/scale.py": "import tools\nfrom bare.figures import TEN\ndef up(x): return TEN * x",
    "bare/figures.py": "TEN = 10  # a comment\n",
}
RULES = {
    "top": "import helper\ndef rule(x):\n    return helper.gained(x)",
    "from": "from helper import gained\ndef rule(x):\n    return gained(x)",
    "dotted": "import math, tools.scale\ndef rule(x):\n    return 2 * tools.scale.up(x)",
    "inside": "def rule(x):\n    import helper as h\n    return h.gained(x)",
    "inside, dotted": "def rule(x):\n    import bare.figures\n    return 2 * bare.figures.TEN * x",
    "by name": "import helper\ndef rule(x):\n    return getattr(helper, 'gai' + 'ned')(x)",
    "set at the top": (
        "import helper\nhelper.GAIN = 1\n"
        "def rule(x):\n    from helper import gained\n    return 2 * gained(x)"
    ),
    "set inside": "import helper\ndef rule(x): helper.GAIN = 4; return helper.gained(x) / 2",
    "with a lock": (
        "import threading, helper\nLOCK = threading.Lock()\n"
        "def rule(x):\n    with LOCK:\n        return helper.gained(x)"
    ),
}


def write(folder, rule, old="", new=""):
    for name, text in (NEIGHBOURS | {"mine.py": rule}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace(old, new))


def loaded(folder, *texts):
    write(folder, *texts)
    return plugins.load("mine.py:rule", folder)


@pytest.mark.parametrize("way", RULES)
def test_neighbours_are_imported_and_their_edits_noticed(tmp_path, way):
    path = list(sys.path)
    first = loaded(tmp_path / "a", RULES[way])
    before = describe(first)
    other = loaded(tmp_path / "b", RULES[way], "TEN = 10", "TEN = 30")
    edited = loaded(tmp_path / "a", RULES[way], "TEN = 10", "TEN = 20")
    assert describe(edited) != before
    assert describe(loaded(tmp_path / "c", RULES[way], "a comment", "another")) == before
    assert [first(1), edited(1), other(1)] == [20, 40, 60]
    assert (sys.path, "helper" in sys.modules) == (path, False)


def test_they_reach_a_process_that_lacks_them(tmp_path, monkeypatch):
    packed = []
    for number, text in enumerate(RULES.values()):
        packed.append(pack(loaded(tmp_path / "own" / str(number), text)))
    for tens in (1, 3):  # and as a script would import them, with like-named neighbours
        write(tmp_path / "own" / f"script{tens}", RULES["inside"], "TEN = 10", f"TEN = {tens}0")
        with monkeypatch.context() as patch:
            patch.syspath_prepend(tmp_path / "own" / f"script{tens}")
            packed.append(pack(importlib.import_module("mine").rule))
            del sys.modules["mine"]
    shutil.rmtree(tmp_path / "own")
    worker = f"from mse.running.shipping import unpack\nfor p in {packed}: print(unpack(p)(1))"
    done = subprocess.run([sys.executable], input=worker, capture_output=True, text=True)
    assert list(map(float, done.stdout.split())) == [20] * len(RULES) + [20, 60], done.stderr


def test_a_package_beside_the_experiment_is_found_by_name(tmp_path):
    write(tmp_path, "")
    assert plugins.load("tools.scale:up", tmp_path)(2) == 20


def test_an_installed_module_comes_before_a_neighbour(tmp_path):
    (tmp_path / "statistics.py").write_text("import statistics\nrule = statistics.mean")
    assert plugins.load("statistics.py:rule", tmp_path)([1, 3]) == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("TEN = 1 / 0", r"mine\.py: figures\.py, line 1: ZeroDivisionError"),
        ("TEN = (", r"figures\.py, line 1: SyntaxError"),
        ("import tools.absent", r"figures\.py, line 1: \w+: cannot import name 'absent'"),
    ],
)
def test_a_fault_in_a_neighbour_is_named(tmp_path, fault, message):
    with pytest.raises(mse.InputError, match=message):
        loaded(tmp_path, RULES["top"], "TEN = 10", fault)
