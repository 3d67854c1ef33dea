"""A resume must notice any change to a user's code that could change results, and no other."""

import json

import pytest

from experiments.files import plugins
from mse.running.fingerprint import describe

SOURCE = """
import functools
import numpy as np

SHARE, UNUSED, TABLE = 0.1, 1, np.arange(100)
calls = []

def helper(value, power=1):
    return value ** power * TABLE[1]

class Rule:
    FLOOR = 3

    def __init__(self, cap):
        self.cap = cap

    def __call__(self, situation):
        calls.append(situation)  # a log
        return min(max(SHARE * helper(situation), self.FLOOR), self.cap)

def scaled(factor):
    own = Rule(cap=50)
    return lambda situation, shift: factor * own(situation) + shift

rule = functools.partial(scaled(2), shift=5)
"""


def loaded(folder, source):
    (folder / "mine.py").write_text(source)
    return plugins.load("mine.py:rule", folder)


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("= 0.1,", "= 0.2,", True),
        ("arange(100)", "arange(1, 101)", True),
        ("power=1", "power=2", True),
        ("value ** power", "value * power", True),
        ("FLOOR = 3", "FLOOR = 4", True),
        ("min(max(", "max(min(", True),
        ("cap=50", "cap=60", True),
        ("scaled(2)", "scaled(3)", True),
        ("shift=5", "shift=6", True),
        ("0.1, 1,", "0.1, 2,", False),
        ("# a log", "# another comment", False),
        ("class Rule", "def other(): pass\n\n\nclass Rule", False),
    ],
)
def test_an_edit_is_noticed_if_it_matters(tmp_path, old, new, matters):
    before = describe(loaded(tmp_path, SOURCE))
    assert old in SOURCE
    assert (describe(loaded(tmp_path, SOURCE.replace(old, new))) != before) == matters


def test_running_or_moving_the_code_changes_nothing(tmp_path):
    rule = loaded(tmp_path, SOURCE)
    before = json.loads(json.dumps(describe(rule), allow_nan=False))
    assert [rule(100.0) for _ in range(100)][-1] == 25
    (tmp_path / "moved").mkdir()
    assert describe(rule) == describe(loaded(tmp_path / "moved", SOURCE)) == before
