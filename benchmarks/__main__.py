"""Run the benchmarks, and print their figures as Markdown tables."""

import argparse
import importlib
import math
import os
import sys
from pathlib import Path

from benchmarks import against
from benchmarks.harness import Context, has_jax, shown
from mse.numerics.threads import single_threaded

NAMES = (
    "jjm",
    "ifop",
    "tisvpa",
    "tisvpa_errors",
    "bigeye",
    "dorado",
    "startup",
    "procedures",
    "bias",
    "headline",
    "scale",
)
_WITH_JAX = {"jjm", "ifop", "bigeye", "dorado"}
_NO_JAX = 'JAX is missing, so its baselines are left out. To add it: pip install -e ".[benchmark]"'


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument(
        "--shared",
        type=Path,
        default=Path(__file__).parents[2] / "shared",
        help="the reference data",
    )
    parser.add_argument("--official", type=Path, help="the official JJM program, to time it too")
    parser.add_argument("--scale", type=float, default=1.0, help="shrinks the long runs")
    parser.add_argument(
        "--against",
        metavar="COMMIT",
        help=f"a commit, or a folder with a copy, to compare with in {', '.join(against.PARTS)}",
    )
    parser.add_argument("--turns", type=int, default=5, help="of each side, with --against")
    given = parser.parse_args()
    known = list(NAMES if given.against is None else against.PARTS)
    for name in set(given.names) - set(known):
        parser.error(f"'{name}' is not one of {', '.join(known)}")
    if given.turns < 1 or not 0 < given.scale < math.inf:
        parser.error("--turns and --scale should be finite, and above 0")
    if given.official and given.against is not None:
        parser.error("give --official or --against, not both")
    if given.official and not given.official.is_file():
        parser.error(f"--official: {given.official} is not a file")
    if not (given.shared / "jjm").is_dir():
        parser.error(f"{given.shared} does not hold the reference data; give --shared")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    sys.dont_write_bytecode = False
    context = Context(given.shared.resolve(), given.official, given.scale)
    if given.against is None:
        _measure(given.names or known, context)
        return
    try:
        for line in against.compare(given.against, given.names or known, context, given.turns):
            print(line, flush=True)
    except against.ComparisonError as error:
        parser.exit(2, f"{error}\n")


def _measure(names: list[str], context: Context) -> None:
    if _WITH_JAX.intersection(names) and not has_jax():
        print(_NO_JAX, file=sys.stderr)
    for name in names:
        print(f"\n| {name} | measured |\n|---|---|", flush=True)
        with single_threaded():
            for figure in importlib.import_module(f"benchmarks.{name}").measure(context):
                print(f"| {figure.name} | {shown(figure.value)} {figure.unit} |", flush=True)


if __name__ == "__main__":
    main()
