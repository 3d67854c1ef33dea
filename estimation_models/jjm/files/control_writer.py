"""The fields of a control file, in the current or the older layout."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from estimation_models.jjm.control.control import (
    BY_AGE,
    FINAL_PHASE,
    LOGISTIC,
    Control,
    Prior,
    Selectivity,
    Steps,
)
from estimation_models.jjm.files.control_file import CHECK_VALUE
from mse.errors import InputError

Field = tuple[str, Any]  # a label, and rows of values


def joined(names: Sequence[str]) -> list[str]:
    """Names as the one word that holds them, or no word for no names."""
    words = [re.sub(r"[\s#%]", "_", name) or "_" for name in names]
    if len(set(words)) < len(words):
        raise InputError(f"the names {', '.join(names)} are not distinct without spaces, # and %")
    return ["%".join(words)] if words else []


def with_final_phase(control: Control) -> Control:
    """The official program takes up its true objective in phase 4, so R0 may wait for it."""
    phases = [regime.r0_phase for regime in control.regimes]  # those sure to have a parameter
    phases += [index.catchability.level.phase for index in control.indices if index.catchability]
    if control.older_layout or max(phases) >= FINAL_PHASE:
        return control  # the older layout has no field for the phase of R0
    stocks = tuple(
        replace(stock, regimes=tuple(replace(r, r0_phase=FINAL_PHASE) for r in stock.regimes))
        for stock in control.stocks
    )
    return replace(control, stocks=stocks)


def control_fields(control: Control, data_name: str) -> Iterator[Field]:
    _check_expressible(control)
    yield "dataFile", [[data_name]]
    yield "modelName", [joined([control.name])]
    yield from _structure_fields(control)
    yield "SrType", [[control.curve_shape]]
    yield "AgeError", [[control.ageing_error]]
    yield "Retro", [[0]]  # the data are written as they are after any such cut
    yield from _recruitment_fields(control)
    yield from _set_numbers(control, "GrowMatrix", "growth_set")
    for i, label in enumerate(("Linf", "K", "Lo_len", "Sigma_len")):
        yield _priors(label, [growth.priors[i] for growth in _sets(control, "growth_set")])
    yield from _mortality_fields(control)
    yield from _catchability_fields(control)
    yield "junk", [[control.weights_from_growth]]
    yield "n_proj_yrs", [[control.projection_years]]
    for prefix, sources in (("F", control.fleets), ("I", control.indices)):
        for number, source in enumerate(sources, start=1):
            yield from _selectivity_fields(f"{prefix}{number}", source.selectivity)
    if not control.older_layout:
        yield "Pwtatage", [stock.weights for stock in control.stocks]
        yield "Pmatatage", [stock.maturity for stock in control.stocks]
    yield "test", [[CHECK_VALUE]]


def _check_expressible(control: Control) -> None:
    if any(stock.initial_fishing for stock in control.stocks):
        raise InputError("a control file cannot say that a stock was fished before its first year")
    if control.plain_sums:
        raise InputError("no control file can ask for the objective of the 2010 form")
    if control.loose_recruitment:
        raise InputError("no control file can ask for recent_recruitment = 'loose'")
    if control.older_layout and len(control.stocks) > 1:
        raise InputError("the older layout has one stock")
    if not all(regime.curve_years for regime in control.regimes):
        raise InputError("the data hold none of a regime's stock-recruit years")


def _structure_fields(control: Control) -> Iterator[Field]:
    fleets, owners = len(control.fleets), [source.owner for source in control.sources]
    kinds = [1 if owner < fleets else 2 for owner in owners]
    numbers = [1 + (owner if owner < fleets else owner - fleets) for owner in owners]
    if control.older_layout:
        yield "SelMatrix", [kinds, numbers]
        return
    # A number in the place of the names would be taken for the older layout.
    names = [f"stock_{s.name}" if s.name.isdecimal() else s.name for s in control.stocks]
    yield "nStocks", [[len(names)]]
    yield "nameStock", [joined(names)]
    yield "SelMatrix", [[source.stock + 1 for source in control.sources], kinds, numbers]
    yield "nregbyStock", [[len(stock.regimes) for stock in control.stocks]]


def _set_numbers(control: Control, label: str, kind: str) -> Iterator[Field]:
    if not control.older_layout:
        used = _used(control, kind)
        yield label, [[used.index(getattr(regime, kind)) + 1 for regime in control.regimes]]


def _used(control: Control, kind: str) -> list[int]:
    """A regime that starts after the data's end can leave its sets unused."""
    return sorted({getattr(regime, kind) for regime in control.regimes})


def _sets(control: Control, kind: str) -> list[Any]:
    return [getattr(control, f"{kind}s")[number] for number in _used(control, kind)]


def _priors(label: str, priors: Sequence[Prior]) -> Field:
    return label, [[getattr(prior, part) for prior in priors] for part in ("value", "cv", "phase")]


def _steps(label: str, steps: Sequence[Steps]) -> Iterator[Field]:
    yield f"{label}_phases", [[each.phase for each in steps]]
    yield f"{label}_nyrs", [[len(each.years) for each in steps]]
    yield f"{label}_yrs", [each.years for each in steps]
    yield f"{label}_sigmas", [each.sigmas for each in steps]


def _recruitment_fields(control: Control) -> Iterator[Field]:
    sets, regimes = _sets(control, "recruitment_set"), control.regimes
    yield from _set_numbers(control, "RecMatrix", "recruitment_set")
    yield _priors("Steepness", [each.steepness for each in sets])
    yield _priors("SigmaR", [each.sigma for each in sets])
    if control.older_layout:
        yield "yrs_sr", [[regimes[0].curve_years[0], regimes[0].curve_years[-1]]]
        return
    yield "phase_Rzero", [[regime.r0_phase for regime in regimes]]
    yield "Nyrs_sr", [[len(regime.curve_years) for regime in regimes]]
    yield "yrs_sr", [regime.curve_years for regime in regimes]
    yield "RegShift", [[r.shift_year for r in stock.regimes[1:]] for stock in control.stocks]


def _mortality_fields(control: Control) -> Iterator[Field]:
    sets = _sets(control, "mortality_set")
    yield from _set_numbers(control, "NMatrix", "mortality_set")
    yield _priors("N_Mort", [each.rate for each in sets])
    yield "npars_mage", [[len(each.change_positions) for each in sets]]
    yield "ages_M_changes", [[position + 1 for position in each.change_positions] for each in sets]
    yield "Mage_in", [each.change_values for each in sets]
    yield "phase_Mage", [[each.change_phase for each in sets]]
    yield from _steps("RW_M", [stock.mortality_walk for stock in control.stocks])


def _catchability_fields(control: Control) -> Iterator[Field]:
    each = [index.catchability for index in control.indices if index.catchability]
    yield _priors("qMatrix", [q.level for q in each])
    yield _priors("qpowMatrix", [q.power for q in each])
    yield from _steps("RW_q", [q.steps for q in each])
    yield "q_agemin", [[q.first_age for q in each]]
    yield "q_agemax", [[q.last_age for q in each]]


def _selectivity_fields(label: str, selectivity: Selectivity) -> Iterator[Field]:
    ages = [] if selectivity.option == LOGISTIC else [selectivity.free_ages]
    penalties = [selectivity.curvature, selectivity.decline] if selectivity.option == BY_AGE else []
    count = len(selectivity.changes.years)
    yield f"{label}_info", [[selectivity.option, *ages, selectivity.phase, *penalties, count]]
    yield f"{label}_selchangeYear", [selectivity.changes.years]
    yield f"{label}_selchange", [selectivity.changes.sigmas]
    yield f"{label}_start", [selectivity.start]
