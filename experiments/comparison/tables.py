"""The tables of a comparison. Each has a row for every variant, failed ones too."""

import numpy as np
import pandas as pd

from estimation_models.diagnostics.criteria import COLUMNS, criteria
from experiments.comparison.fits import TRUTH, Fits, value_in
from experiments.files.comparison import Exhibit
from mse.numerics.threads import single_threaded

LABELS = {
    "ssb": "SSB",
    "biomass": "Total biomass",
    "recruitment": "Recruits at each model's first age",
    "fishing_mortality": "F",
    "depletion": "SSB / SSB0",
    "ssb_ratio": "SSB / SSBmsy",
    "f_ratio": "F / Fmsy",
    "msy": "MSY",
}
LAST_VALUES = "ssb", "depletion", "ssb_ratio", "f_ratio", "msy"
TOTAL, _OTHER = "Total", "Other terms"


def summary(fits: Fits) -> pd.DataFrame:
    rows = {}
    for name, each in fits.variants.items():
        row: dict = {"converged": not each.failure, "failure": each.failure}
        row["objective"] = each.fit.objective if each.fit else np.nan
        row["last_year"] = year = int(each.fit.years[-1]) if each.fit else None
        row |= {key: value_in(each.quantities, key) for key in LAST_VALUES}
        if fits.truth is not None:
            row["ssb_error"] = row["ssb"] / value_in(fits.true_quantities, "ssb", year) - 1
        codes = (
            getattr(doubt, "code", "other") for doubt in (each.fit.warnings if each.fit else ())
        )
        rows[name] = row | {"warning_codes": list(dict.fromkeys(codes))}
    return pd.DataFrame.from_dict(rows, orient="index").astype({"last_year": "Int64"})


def components(fits: Fits) -> pd.DataFrame:
    rows = {name: dict(fit.components) for name, fit in fits.fits.items()}
    return pd.DataFrame.from_dict(rows, orient="index").reindex(list(fits.variants))


def information_criteria(fits: Fits) -> pd.DataFrame:
    estimators = {name: each.estimator for name, each in fits.variants.items()}
    good = {name: fit for name, fit in fits.fits.items() if not fits.variants[name].failure}
    with single_threaded():
        table = criteria(good, estimators, fits.file.data_terms) if good else pd.DataFrame()
    table = table.reindex(index=list(fits.variants), columns=COLUMNS)
    return table.assign(why_not=table["why_not"].astype(object).fillna("the fit failed"))


def chosen(fits: Fits, exhibit: Exhibit) -> list[str]:
    names = list(fits.variants)
    return [names[each - 1] if isinstance(each, int) else each for each in exhibit.fits] or names


def exhibit_table(fits: Fits, exhibit: Exhibit) -> pd.DataFrame:
    """Of `values` or `components`, with a column for each of the exhibit's rows."""
    names = chosen(fits, exhibit)
    if exhibit.kind == "values":
        sources = {name: fits.variants[name].quantities for name in names}
        if fits.true_quantities:
            sources[TRUTH if TRUTH not in sources else f"the {TRUTH}"] = fits.true_quantities
        columns = {
            label: [value_in(found, str(key), exhibit.year) for found in sources.values()]
            for label, key in exhibit.rows.items()
        }
        return pd.DataFrame(columns, list(sources))
    terms = components(fits).loc[names]
    table = pd.DataFrame(index=names)
    for label, keys in exhibit.rows.items():
        table[label] = terms.reindex(columns=np.atleast_1d(keys)).sum(axis=1, min_count=1)
    total = terms.sum(axis=1, min_count=1)
    return table.assign(**{_OTHER: total - table.sum(axis=1), TOTAL: total})


def spread(fits: Fits, exhibit: Exhibit) -> str:
    """In words, how the first row of a table of values lies against its range."""
    if exhibit.between is None:
        return ""
    (low, high), names = exhibit.between, chosen(fits, exhibit)
    good = [name for name in names if not fits.variants[name].failure]
    values = exhibit_table(fits, exhibit).loc[good].iloc[:, 0].dropna()
    if values.empty:
        return f"No fit gives {values.name}."
    text = (
        f"{values.name} runs from {values.min():.3g} to {values.max():.3g}, with a median of "
        f"{values.median():.3g}. It is from {low:g} to {high:g} in "
        f"{values.between(low, high).sum()} of the {len(names)} fits."
    )
    lacking = len(names) - values.size
    return text + f" Of those fits, {lacking} failed or lack it." * bool(lacking)
