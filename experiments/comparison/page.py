"""The page of a comparison."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from estimation_models.diagnostics.status_plots import figure_text
from estimation_models.diagnostics.status_report import unavailable, yield_block
from experiments.comparison import plots, tables
from experiments.comparison.fits import Fits, value_in
from experiments.files.comparison import Exhibit
from mse.errors import InputError
from mse.report.page import Block, figure_block, table_block, write_page
from mse.warnings import as_doubts, kind_of

_MOST_COLUMNS = 8
_CRITERIA = (
    "Only fits of one group can be ranked: they share their data, the data's weights and the form "
    "of the likelihood. The deviance is twice the data's terms, without penalties. A penalised "
    "deviation counts as less than one parameter, by the share of it that the data decide. "
    "Differences are from the group's best, and are only as good as the weights that were assumed."
)


def write_report(fits: Fits, criteria: pd.DataFrame, place: str) -> None:
    names, file = list(fits.variants), fits.file
    note = "Stocks are summed. Weights and numbers are in the units of the data."
    blocks = [figure_block("The series", plots.series(fits, names), note)]
    axes = list(dict.fromkeys(axis for each in fits.variants.values() for axis in each.levels))
    if len(axes) > 1 or (axes and len(names) > plots.MOST_NAMED):
        note = "Each panel has every fit, in the colour of its label on one axis."
        blocks.append(figure_block("SSB by axis", plots.by_axis(fits, axes), note))
    blocks.insert(len(blocks) if len(names) > plots.MOST_NAMED else 0, _summary(fits))
    for exhibit in file.show:
        try:
            blocks += _exhibit(fits, exhibit)
        except InputError as error:
            blocks.append(unavailable(exhibit.title, error))
    blocks += [_components(fits), *_criteria(criteria), *_warnings(fits), _settings(fits)]
    failed = sum(bool(each.failure) for each in fits.variants.values())
    outcome = f"{failed} FAILED" if failed else "none failed"
    text = f"{len(names)} fit{'s' * (len(names) > 1)} to {fits.origin}; {outcome}. {file.note}"
    write_page(place, file.title, text, {"": blocks}, [])


def _decimals(digits: int) -> Callable[[float], str]:
    return lambda value: f"{round(value, digits) + 0:,.{digits}f}" if np.isfinite(value) else "–"


def shown_summary(fits: Fits) -> pd.DataFrame:
    """As text, for the page and the terminal."""
    table = tables.summary(fits)
    shown = {"Objective": table["objective"].map(_decimals(2))}
    shown["Last year"] = table["last_year"].astype("string").fillna("–")
    shown |= {tables.LABELS[key]: table[key].map(figure_text) for key in tables.LAST_VALUES}
    if "ssb_error" in table:
        percent = (100 * table["ssb_error"]).map(_decimals(0))
        shown["Error in SSB (%)"] = percent
    flags = [
        ", ".join(["FAILED"] * (not converged) + codes)
        for converged, codes in zip(table["converged"], table["warning_codes"], strict=True)
    ]
    return pd.DataFrame(shown).assign(Warnings=flags).rename_axis("Fit").reset_index()


def _summary(fits: Fits) -> Block:
    note = "Figures are of each fit's last year. Objectives rank nothing: only AIC and BIC do."
    true = {key: value_in(fits.true_quantities, key) for key in tables.LAST_VALUES}
    known = [f"{tables.LABELS[k]} {figure_text(v)}" for k, v in true.items() if np.isfinite(v)]
    if known:
        note += f" The truth in {fits.true_quantities['ssb'].index[-1]}: {'; '.join(known)}."
        note += " One data set shows little of a model's bias."
    return table_block("The fits", shown_summary(fits), note)


def _side_by_side(
    fits: Fits,
    heading: str,
    table: pd.DataFrame,
    note: str,
    text: Callable[[float], str],
    printed: Mapping[str, Sequence[float]],
) -> Block:
    """`table` has a row for each fit. A few fits become columns."""
    lines: dict[str, list[tuple[str, str]]] = {}
    for label, values in table.items():
        lines[str(label).replace("_", " ")] = [(text(value), "") for value in values]
        if label in printed:
            cells = [("", text(value)) for value in printed[label]] + [("", "")] * len(values)
            lines[f"{label}, as published"] = cells[: len(values)]
    failed = {name for name, each in fits.variants.items() if each.failure}
    names = [name + " (FAILED)" * (name in failed) for name in table.index]
    if printed and fits.truth is not None:
        note += " These data are simulated, so the published figures need not agree."
    if len(names) <= _MOST_COLUMNS:
        rows = [[(label, ""), *cells] for label, cells in lines.items()]
        return Block(heading, note.strip(), ["", *names], rows)
    rows = [[(name, ""), *cells] for name, *cells in zip(names, *lines.values(), strict=True)]
    return Block(heading, note.strip(), ["Fit", *lines], rows)


def _exhibit(fits: Fits, exhibit: Exhibit) -> Iterator[Block]:
    names, title, note = tables.chosen(fits, exhibit), exhibit.title, exhibit.note
    if exhibit.kind == "series":
        if any(not isinstance(keys, str) for keys in exhibit.panels.values()):
            failed = ", which FAILED" * bool(fits.variants[names[0]].failure)
            note += f" The fit is '{names[0]}'{failed}."
        yield figure_block(title, plots.series(fits, names, exhibit.panels), note.strip())
    elif exhibit.kind == "fit":
        yield figure_block(title, plots.fit_to_data(fits, names), note)
    elif exhibit.kind == "yield":
        for name in names if exhibit.fits else names[:1]:
            if name not in fits.fits:
                raise InputError(f"the fit '{name}' failed")
            yield yield_block(fits.fits[name], title, f"{note} The fit is '{name}'.")
    else:
        text = figure_text if exhibit.kind == "values" else _decimals(1)
        table, note = tables.exhibit_table(fits, exhibit), f"{note} {tables.spread(fits, exhibit)}"
        yield _side_by_side(fits, title, table, note.strip(), text, exhibit.printed)


def _components(fits: Fits) -> Block:
    heading, table = "Components of the objective", tables.components(fits)
    if table.columns.empty:
        return Block(heading, "No fit gives any.")
    table = table.loc[:, table.fillna(0).ne(0).any()].assign(total=table.sum(axis=1, min_count=1))
    note = (
        "Lower is closer. A term compares only between fits that give it the same data and weight."
    )
    return _side_by_side(fits, heading, table, note, _decimals(2), {})


def shown_criteria(criteria: pd.DataFrame) -> pd.DataFrame:
    """Those that have any, as text, with the best of each group first."""
    table = criteria[criteria["why_not"] == ""].sort_values(["group", "aic"], kind="stable")
    columns = {
        "Group": ("group", 0),
        "Data points": ("data_points", 0),
        "Parameters": ("parameters", 0),
        "Effective": ("effective_parameters", 1),
        "Deviance": ("deviance", 1),
        "ΔAIC": ("delta_aic", 1),
        "ΔBIC": ("delta_bic", 1),
    }
    shown = {label: table[key].map(_decimals(digits)) for label, (key, digits) in columns.items()}
    return pd.DataFrame(shown).rename_axis("Fit").reset_index()


def _criteria(criteria: pd.DataFrame) -> Iterator[Block]:
    if len(ranked := shown_criteria(criteria)):
        yield table_block("AIC and BIC", ranked, _CRITERIA)
    reasons = criteria.loc[criteria["why_not"] != "", "why_not"]
    if len(reasons):
        yield _prose("No AIC or BIC", ["Fit", "Why not"], [*reasons.items()])


def _warnings(fits: Fits) -> Iterator[Block]:
    sharing: dict[tuple[str, str], list[str]] = {}
    for name, each in fits.variants.items():
        if each.failure:
            sharing.setdefault(("failed-fit", each.failure), []).append(name)
        for doubt in as_doubts(each.fit.warnings if each.fit else ()):
            sharing.setdefault((doubt.code, str(doubt)), []).append(name)
    rows = [
        (code, text, "all" if len(names) == len(fits.variants) else "; ".join(names))
        for (code, text), names in sorted(sharing.items(), key=lambda item: item[0][0])
    ]
    if rows:
        header = ["Code", "Warning", "Fits", "What it means"]
        yield _prose("Warnings", header, [(*row, kind_of(row[0]).meaning) for row in rows])


def _prose(heading: str, header: list[str], rows: Sequence[tuple]) -> Block:
    return table_block(heading, pd.DataFrame(rows, columns=header))


def _settings(fits: Fits) -> Block:
    lines = (
        f"{name}\n  {json.dumps(each.settings, default=repr, ensure_ascii=False)}"
        for name, each in fits.variants.items()
    )
    return Block("The settings of each fit", code="\n".join(lines), folded=True)
