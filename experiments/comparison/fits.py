"""The fits of a comparison, and the quantities that can be read from each by name."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from estimation_models.diagnostics.status import catches
from experiments.files.comparison import ComparisonFile
from experiments.files.toml_tables import Table
from mse.contracts.assessment import Assessment, Dynamics
from mse.contracts.protocols import lacks_scale, offers
from mse.population.age_structure import AgeStructure
from mse.population.seasons import SeasonalDynamics
from mse.trials.comparison import MODEL_SPECIFIC, as_estimator_sees, of_one_kind, quantities

TRUTH = "truth"
Quantities = dict[str, Any]  # each a series by year, or one number
_NEED_SCALE = "ssb", "biomass", "recruitment"


@dataclass(frozen=True, eq=False)
class Fitted:
    estimator: Any
    fit: Assessment | None
    failure: str  # empty for a converged fit
    settings: Table
    levels: dict[str, str]

    @functools.cached_property
    def quantities(self) -> Quantities:
        return {} if self.fit is None else read_quantities(self.fit)


@dataclass(frozen=True, eq=False)
class Fits:
    """All that the tables and the page draw on."""

    file: ComparisonFile
    variants: dict[str, Fitted]
    origin: str  # of the data
    truth: Assessment | None = None

    @property
    def fits(self) -> dict[str, Assessment]:
        """Converged or not, but without the variants whose estimator raised an error."""
        return {name: each.fit for name, each in self.variants.items() if each.fit is not None}

    @functools.cached_property
    def true_quantities(self) -> Quantities:
        """In the fitted years, and as the first fit defines recruits and F."""
        if self.truth is None or not self.fits:
            return {}
        first = next(iter(self.fits.values()))
        years = np.unique(np.concatenate([fit.years for fit in self.fits.values()]))
        span = Assessment(years=years, ssb=np.ones(years.size), dynamics=first.dynamics)
        truth = replace(as_estimator_sees(self.truth, span), estimates={}, observations=None)
        hidden = () if of_one_kind(self.truth, first) else MODEL_SPECIFIC
        found = read_quantities(truth).items()
        return {name: v[v.index.isin(years)] for name, v in found if _is_series(v, name, hidden)}


def _is_series(value: Any, name: str, hidden: tuple[str, ...]) -> bool:
    return isinstance(value, pd.Series) and name not in hidden and bool(value.notna().any())


def read_quantities(fit: Assessment) -> Quantities:
    """Stocks are summed. A fit without a scale gives no weights or numbers."""
    if not offers(fit.dynamics, Dynamics):  # a user's may give fitted values alone
        fit = replace(fit, dynamics=None)
    found = dict(fit.estimates) | _flat(fit.details)
    with np.errstate(all="ignore"):
        found |= {name: rows[-1] for name, rows in quantities(fit, fit.years).items()}
        found["catch"] = catches(fit).sum(axis=0)
        if isinstance(dynamics := fit.dynamics, AgeStructure):
            unfished = dynamics.unfished_replay(follow_curve=False).sum(axis=1)
            found.setdefault("sbr", fit.ssb.sum(axis=0) / unfished)
        if isinstance(dynamics, SeasonalDynamics):
            found.setdefault("escapement", np.exp(-found["fishing_mortality"]))
    hidden = _NEED_SCALE if lacks_scale(fit) else ()
    return {
        name: pd.Series(value, fit.years) if np.ndim(value) else float(value)
        for name, value in found.items()
        if name not in hidden and _is_numeric(value) and np.shape(value) in ((), fit.years.shape)
    }


def _is_numeric(value: Any) -> bool:
    return isinstance(value, int | float | np.generic | np.ndarray) and (
        np.asarray(value).dtype.kind in "fi"
    )


def _flat(details: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in details.items():
        nested = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def value_in(found: Quantities, name: str, year: int | None = None) -> float:
    """In the last year by default, and NaN where there is none."""
    value = found.get(name, np.nan)
    if not isinstance(value, pd.Series):
        return value
    return float(value.iloc[-1] if year is None else value.get(year, np.nan))
