"""`mse compare` on a control file alone: the JJM, IFOP and TISVPA."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import Any

import numpy as np

from experiments.commands.terminal import show_table, show_warnings
from experiments.comparison.fits import Fitted
from experiments.comparison.results import Comparison
from experiments.files.comparison import ComparisonFile
from experiments.files.fitting import open_model
from experiments.files.toml_tables import Table, as_table, at
from mse.contracts.assessment import Assessment
from mse.errors import InputError, unknown
from mse.numerics.threads import single_threaded
from mse.settings import Positive, Whole, settings

MODELS = ("jjm", "ifop", "tisvpa")
_YEARS_APART = 5


@settings
class Shared:
    """Settings for all the models.

    Attributes:
        last_year: The last year of data.
        natural_mortality: Replaces that of the control file.
    """

    _: KW_ONLY
    last_year: Whole | None = None
    natural_mortality: Positive | None = None


def compare_models(path: Path, given: Table) -> Comparison:
    """As in `mse fit`, data that a model cannot take are an error."""
    with at("--set"):
        shared, models = _plan(given)
    opened = {
        name: open_model(table["kind"], path, _without_kind(table), f"--set {name}")
        for name, table in models.items()
    }
    fits = {}
    with single_threaded():
        for name, (estimator, data) in opened.items():
            with at(f"{path}: {name}"):
                last_year = data.years[-1] if shared.last_year is None else shared.last_year
                if last_year < data.years[0]:
                    raise InputError(
                        f"last_year is before the data, which start in {data.years[0]}"
                    )
                fit = estimator.fit(data.through(last_year))
            failure = "" if fit.converged else fit.message or "not converged"
            fits[name] = Fitted(estimator, fit, failure, models[name], {})
    return Comparison(ComparisonFile(title="The JJM, IFOP and TISVPA"), fits, path.name)


def _without_kind(table: Table) -> Table:
    return {key: value for key, value in table.items() if key != "kind"}


def _plan(given: Table) -> tuple[Shared, dict[str, Table]]:
    """A table named after a model changes it. Any other, with a `kind`, adds one."""
    tables = {name: given.pop(name) for name in list(given) if isinstance(given[name], dict)}
    for name in given.keys() & set(MODELS):
        with at(name):
            as_table(given[name])
    for name in given.keys() - vars(Shared()).keys():
        shared_keys = " and ".join(vars(Shared()))
        raise InputError(f"{name}: only {shared_keys} are for all models; write as in ifop.{name}")
    shared, models = Shared(**given), {}
    mortality = {key: given[key] for key in given.keys() & {"natural_mortality"}}
    for name in dict.fromkeys([*MODELS, *tables]):
        table = tables.get(name, {})
        models[name] = {"kind": name} | mortality | table
        if models[name]["kind"] not in MODELS:
            hint = "" if "kind" in table else f' (to add a model, give {name}.kind, such as "jjm")'
            raise InputError(unknown("model", models[name]["kind"], MODELS) + hint)
    return shared, models


def show_models(fits: dict[str, Assessment]) -> None:
    for name, fit in fits.items():
        outcome = "converged" if fit.converged else f"DID NOT CONVERGE ({fit.message})"
        print(f"{name}: {outcome}, {fit.years[0]} to {fit.years[-1]}")
        show_warnings(fit.warnings, indent="  ")
    years = {int(fit.years[-1]) for fit in fits.values()}
    years |= {y for fit in fits.values() for y in fit.years.tolist() if y % _YEARS_APART == 0}
    for title, series in (("Total biomass", "biomass"), ("SSB", "ssb")):
        totals = [_by_year(fit, series) for fit in fits.values()]
        rows = [(year, *(total.get(year, np.nan) for total in totals)) for year in sorted(years)]
        show_table(f"{title} (--json gives every year)", ["Year", *fits], rows)


def _by_year(fit: Assessment, series: str) -> dict[int, Any]:
    values = getattr(fit, series)
    return {} if values is None else dict(zip(fit.years.tolist(), values.sum(axis=0), strict=True))
