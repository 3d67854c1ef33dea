"""Run the benchmarks, and print their figures as Markdown tables."""

import argparse
import importlib
from pathlib import Path

from benchmarks.harness import Context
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


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--official", type=Path, help="the official JJM program, to time it too")
    parser.add_argument("--scale", type=float, default=1.0, help="shrinks the long runs")
    given = parser.parse_args()
    for name in set(given.names) - set(NAMES):
        parser.error(f"unknown benchmark '{name}'")
    if not (given.shared / "jjm").is_dir():
        parser.error(f"{given.shared} does not hold the reference data; give --shared")
    context = Context(given.shared.resolve(), given.official, given.scale)
    for name in given.names or NAMES:
        print(f"\n| {name} | measured | goal |\n|---|---|---|", flush=True)
        with single_threaded():
            for figure in importlib.import_module(f"benchmarks.{name}").measure(context):
                value = f"{figure.value:,.0f}" if figure.value >= 100 else f"{figure.value:.3g}"
                print(f"| {figure.name} | {value} {figure.unit} | {figure.goal()} |", flush=True)


if __name__ == "__main__":
    main()
