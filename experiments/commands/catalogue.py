"""`mse list` and `mse new`."""

from pathlib import Path

from rich.console import Console
from rich.table import Table

from experiments import registry
from experiments.files.toml_tables import BUNDLED, bundled, read_toml
from mse.errors import InputError, unknown
from mse.io.text import writing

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


def write_new(path: Path, source: str | None, data: Path | None) -> None:
    if source is not None and data is not None:
        raise InputError("give either --from or --from-data, not both")
    known = bundled("experiment") | bundled("comparison")
    if source is not None and source.lower() not in known:
        raise InputError(unknown("experiment", source, known))
    original = known[source.lower()] if source else BUNDLED / "template.toml"
    content = original.read_bytes()
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if data is not None and not path.exists():
            from experiments.commands.from_data import draft

            what, text = draft(data, path.parent)
            content = text.encode()
            print(f"Read {data} as {what}.")
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            raise InputError(f"{path}: exists already, and is left as it is") from None
    if original in bundled("comparison").values():
        print(f"Wrote {path}. Fit its variants with: mse compare {path}")
    else:
        print(f"Wrote {path}. Check it with: mse run {path} --dry-run")
