"""`mse compare`."""

import io
import logging
from pathlib import Path
from typing import Any

from experiments.commands.compare_models import compare_models, show_models
from experiments.commands.fit import summarise
from experiments.commands.terminal import show_json, show_table
from experiments.comparison import tables
from experiments.comparison.fitting import compare_file
from experiments.comparison.results import Comparison
from experiments.files.toml_tables import parse_assignments
from mse.errors import InputError
from mse.io.text import find_file, write_whole
from mse.numerics.threads import single_threaded

_FORMATS = (".png", ".svg", ".pdf")


def compare_and_show(
    path: Path,
    data: Path | None,
    assignments: list[str],
    as_json: bool,
    plot: Path | None,
    page: Path | None,
) -> bool:
    """Returns whether every fit converged."""
    if plot is not None and plot.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {plot}: should end in one of {', '.join(_FORMATS)}")
    given, of_variants = parse_assignments(assignments), _lists_variants(path)
    if data is not None and not of_variants:
        raise InputError(f"{path}: before a data file, name a .toml file or a bundled comparison")
    page = page or (Path(f"{path.stem}.html") if of_variants else None)
    if page is not None:
        from mse.report.page import stamp_of

        stamp_of(str(page))  # another file of that name is refused before the work
    result = compare_file(path, data, given) if of_variants else compare_models(path, given)
    with single_threaded():
        if plot is not None:
            _write_plot(result, of_variants, plot)
        if page is not None:
            result.report(page)
            logging.getLogger("mse").info("Wrote %s", page)
        if as_json:
            show_json(_record(result) | (_tables(result) if of_variants else {}))
        else:
            _show(result) if of_variants else show_models(result.fits)
    return result.converged


def _lists_variants(path: Path) -> bool:
    """A control file may have any suffix or none. A bare name that is no file is a bundled one."""
    if path.suffix:
        return path.suffix.lower() == ".toml"
    found = find_file(path)
    return not (found and found.is_file())


def _record(result: Comparison) -> dict[str, Any]:
    models = {
        name: (summarise(each.fit) if each.fit else {})
        | ({"converged": False, "message": each.failure} if each.failure else {})
        for name, each in result.variants.items()
    }
    return {"converged": result.converged, "models": models}


def _tables(result: Comparison) -> dict[str, Any]:
    own = (each for each in result.file.show if each.kind in ("values", "components"))
    truth = {name: series.to_numpy() for name, series in result.true_quantities.items()}
    years = {"years": result.true_quantities["ssb"].index.to_numpy()} if truth else {}
    return {
        "summary": result.table.to_dict("index"),
        "criteria": result.criteria.to_dict("index"),
        "tables": {each.title: tables.exhibit_table(result, each).to_dict("index") for each in own},
        "truth": years | truth or None,
    }


def _show(result: Comparison) -> None:
    from experiments.comparison.page import shown_criteria, shown_summary

    table = shown_summary(result)
    show_table(f"{result.file.title}: {result.origin}", list(table), table.to_numpy().tolist())
    if len(table := shown_criteria(result.criteria)):
        title = "AIC and BIC: only fits of one group can be ranked"
        show_table(title, list(table), table.to_numpy().tolist())
    for name, each in result.variants.items():
        if each.failure:
            print(f"{name}: FAILED ({each.failure})")
        elif reason := result.criteria["why_not"][name]:
            print(f"{name}: no AIC or BIC, since {reason}")
    for exhibit in result.file.show:
        if text := tables.spread(result, exhibit):
            print(text)
    if result.table["warning_codes"].map(bool).any():
        print("The page and --json give each warning in full.")


def _write_plot(result: Comparison, of_variants: bool, path: Path) -> None:
    from experiments.commands.compare_plot import plot_comparison

    figure, buffer = result.plot() if of_variants else plot_comparison(result.fits), io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    write_whole(path, buffer.getvalue())
    logging.getLogger("mse").info("Wrote %s", path)
