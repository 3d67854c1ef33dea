import io
import os
import subprocess
import sys

import pytest

from experiments.commands.encoding import adapt_streams
from experiments.commands.terminal import show_table


@pytest.mark.parametrize(
    ("encoding", "row"),
    [
        ("ascii", "Ano alpha 3 +/- 1 -"),
        ("cp437", "Año α 3 ± 1 -"),
        ("cp1252", "Año alpha 3 ± 1 –"),
        ("utf-8", "Año α 3 ± 1 –"),
    ],
)
def test_a_table_has_only_what_the_terminal_can_show(monkeypatch, encoding, row):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    adapt_streams()
    show_table("", ["a", "b", "c"], [("Año α", ("3", "± 1"), float("nan"))])
    lines = [line for line in terminal.buffer.getvalue().decode(encoding).splitlines() if line]
    assert any(" ".join(line.replace("|", "").split()) == row for line in lines)
    assert len(set(map(len, lines))) == 1


def test_the_c_locale_gets_plain_messages(tmp_path):
    unset = "PYTHONIOENCODING", "PYTHONUTF8"
    plain = {name: value for name, value in os.environ.items() if name not in unset}
    command = [sys.executable, "-m", "experiments", "new", "--from", "año±"]
    done = subprocess.run(command, cwd=tmp_path, env=plain | {"LC_ALL": "C"}, capture_output=True)
    assert (done.returncode, b"'ano+/-'" in done.stderr, done.stderr.isascii()) == (2, True, True)
