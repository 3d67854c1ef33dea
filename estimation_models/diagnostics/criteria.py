"""AIC and BIC, among fits that have the same data and the same likelihood."""

import copy
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from estimation_models.diagnostics.likelihood_forms import Form, form_of
from estimation_models.fitting.uncertainty import assess_at
from mse.contracts.assessment import Assessment
from mse.errors import InputError, MissingInputError

COLUMNS = (
    *("group", "data_points", "parameters", "effective_parameters", "deviance"),
    *("aic", "delta_aic", "bic", "delta_bic", "why_not"),
)
_STEP = 1e-3


def criteria(
    fits: Mapping[str, Assessment], estimators: Mapping[str, Any], data_terms: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each fit. Only those of one `group` can be ranked; the others have `why_not`."""
    rows: dict[str, dict] = {name: {"why_not": ""} for name in fits}
    forms, groups = {}, defaultdict(list)
    for name, fit in fits.items():
        try:
            forms[name] = form_of(fit, estimators[name], data_terms)
            groups[tuple(forms[name].marks.items())].append(name)
        except InputError as error:
            rows[name]["why_not"] = str(error)
    number = 0
    for names in groups.values():
        if len(names) == 1:
            rows[names[0]]["why_not"] = _alone(names[0], forms)
            continue
        number += 1
        for name in names:
            try:
                rows[name] |= _scores(fits[name], forms[name]) | {"group": number}
            except InputError as error:
                rows[name]["why_not"] = str(error)
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(index=rows, columns=COLUMNS)
    for score in ("aic", "bic"):
        table[f"delta_{score}"] = table[score] - table.groupby("group")[score].transform("min")
    return table


def _alone(name: str, forms: Mapping[str, Form]) -> str:
    """How it differs from the fit that is most like it."""
    own = forms[name].marks
    differences = {
        other: [what for what in own | form.marks if own.get(what) != form.marks.get(what)]
        for other, form in forms.items()
        if other != name and form.marks["model"] == own["model"]
    }
    if not differences:
        return "no other fit has this model's likelihood"
    nearest = min(differences, key=lambda other: len(differences[other]))
    return f"it differs from the nearest fit, '{nearest}', in: {', '.join(differences[nearest])}"


def _scores(fit: Assessment, form: Form) -> dict[str, float]:
    deviance = 2 * sum(fit.components.get(name, 0.0) for name in form.data_terms)
    searched, effective = count_parameters(fit, form.data_terms)
    effective += form.closed_form
    return {
        "data_points": form.points,
        "parameters": searched + form.closed_form,
        "effective_parameters": effective,
        "deviance": deviance,
        "aic": deviance + 2 * effective,
        "bic": deviance + math.log(max(form.points, 1)) * effective,
    }


def count_parameters(fit: Assessment, data_terms: Sequence[str]) -> tuple[int, float]:
    """How many were estimated, and that less the share of them that the penalties decide.

    The share is the trace of H⁻¹P, where H is the objective's Hessian and P the penalties'. Each
    eigenvector of H adds the penalties' part of the curvature along it. That is kept from 0 to 1,
    which it leaves where a parameter in logs runs towards zero: a bound in all but name.
    """
    optimum: Any = copy.copy(fit.uncertainty)  # so that many fits do not each keep a Hessian
    likelihood, root = optimum.likelihood, optimum.hessian_root
    curvatures, directions = linalg.eigh(root @ root.T)

    def penalty(step: Any) -> float:
        x = optimum.x.copy()
        x[optimum.free] += step
        terms = assess_at(likelihood, x).components
        return sum(v for name, v in terms.items() if name not in data_terms) if terms else math.nan

    either_side = np.array([penalty(step) + penalty(-step) for step in _STEP * directions.T])
    shares = (either_side - 2 * penalty(0.0)) / _STEP**2 / curvatures
    if not np.isfinite(shares).all():
        raise MissingInputError(
            "it has no answer beside its minimum, so parameters are not counted"
        )
    count = int((likelihood.lower < likelihood.upper).sum())
    return count, count - float(shares.clip(0, 1).sum())
