"""`mse list` and `mse new`."""

from pathlib import Path

from rich.console import Console
from rich.table import Table

from experiments import registry
from experiments.files.toml_tables import BUNDLED, bundled, read_toml
from mse.errors import InputError, unknown

_HEADINGS = {
    "experiment": "Experiments, for mse run",
    "comparison": "Comparisons, for mse compare",
    "procedure": "Procedures, for mse advise or as a preset",
    "scenario": "Scenarios, as a preset",
}


def show_bundled() -> None:
    console = Console(highlight=False, markup=False)
    for kind, heading in _HEADINGS.items():
        table = Table(box=None, show_header=False)
        table.add_column(no_wrap=True)
        for name, path in bundled(kind).items():
            table.add_row(name, read_toml(path).get("title", ""))
        console.print(heading, style="bold")
        console.print(table, "")
    kinds = {"Stocks": registry.STOCKS, "Estimators": registry.ESTIMATORS, "Rules": registry.RULES}
    for heading, names in kinds.items():
        console.print(f"{heading}: {', '.join(names)}")


def write_new(path: Path, source: str | None) -> None:
    known = bundled("experiment") | bundled("comparison")
    if source is not None and source.lower() not in known:
        raise InputError(unknown("experiment", source, known))
    original = known[source.lower()] if source else BUNDLED / "template.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(original.read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if original in bundled("comparison").values():
        print(f"Wrote {path}. Fit its variants with: mse compare {path}")
    else:
        print(f"Wrote {path}. Check it with: mse run {path} --dry-run")
