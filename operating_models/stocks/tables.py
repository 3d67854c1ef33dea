"""Read the tables of own estimates that lie beside a built-in stock."""

from pathlib import Path

import numpy as np

from mse.numerics.arrays import Floats


def read_table(path: Path) -> dict[str, Floats]:
    lines = path.read_text(encoding="utf-8").splitlines()
    header, *rows = (line.split(",") for line in lines if not line.startswith("#"))
    return dict(zip(header, np.array(rows, float).T, strict=True))
