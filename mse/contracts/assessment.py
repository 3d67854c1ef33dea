"""What an estimator concludes, in a form that any rule or operating model can use."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats, Ints
from mse.warnings import as_doubts


class Msy(NamedTuple):
    fishing_mortality: float
    catch: float
    ssb: float


class Outlook(Protocol):
    """One stock, forecast to the start of the year that advice is for."""

    ssb: float  # the latest that the advice cannot change
    unfished_ssb: float
    fishing_mortality: float  # in the year before

    def msy(self) -> Msy: ...

    def f_at_spr(self, share: float) -> float: ...

    def take(self, fishing_mortality: float) -> tuple[float, float]:
        """The catch at this F, and the SSB that follows."""


class Dynamics(Protocol):
    """A fitted population that can be carried forward."""

    def outlook(self, stock: int, catches: Floats) -> Outlook:
        """Forecast through the years after the data, in which these catches are taken."""

    def reference_points(self) -> dict[str, Floats]:
        """Each by stock and year."""


class Uncertainty(Protocol):
    def standard_errors(self) -> Mapping[str, Floats]:
        """Of `ssb` and the other series that the model has, in their shapes."""

    def draw(self, random: np.random.Generator) -> "Assessment":
        """The assessment at parameters drawn from their distribution."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment:
    """Series are by stock and year. A user's estimator need only give `years` and `ssb`."""

    years: Ints
    ssb: Floats
    biomass: Floats | None = None
    recruitment: Floats | None = None
    fishing_mortality: Floats | None = None
    stocks: tuple[str, ...] = ()
    stock_fleets: tuple[tuple[int, ...], ...] = ()  # who fishes each stock; by default everyone
    # What the stock-recruit or production curve is, of the lognormal variation around it.
    curve_through: Literal["mean", "median"] = "mean"

    model: str = ""
    converged: bool = True
    message: str = ""  # why it did not converge
    warnings: tuple[str, ...] = ()  # each becomes a `Doubt`, after those of the observations
    objective: float = float("nan")
    max_gradient: float = float("nan")
    iterations: int = 0
    components: Mapping[str, float] = field(default_factory=dict)
    estimates: Mapping[str, float] = field(default_factory=dict)  # single values, by name
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)  # the model's own outputs

    observations: Observations | None = field(default=None, repr=False)
    dynamics: Dynamics | None = field(default=None, repr=False)
    uncertainty: Uncertainty | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "years", np.asarray(self.years))
        of_data = self.observations.warnings if self.observations else ()
        if of_data or self.warnings:
            object.__setattr__(self, "warnings", as_doubts(of_data + as_doubts(self.warnings)))
        for name in SERIES:
            if (series := getattr(self, name)) is not None:
                series = np.atleast_2d(np.asarray(series, float))
                if series.shape[1] != self.years.size:
                    cause = f"has {series.shape[1]} values for {self.years.size} years"
                    raise ValueError(f"the assessment's {name} {cause}")
                object.__setattr__(self, name, series)

    def standard_errors(self) -> Mapping[str, Floats]:
        """From the Hessian by the delta method. They are computed on the first call."""
        if self.uncertainty is None:
            raise MissingInputError(f"{self.model or 'this estimator'} gives no standard errors")
        return self.uncertainty.standard_errors()

    def reference_points(self) -> dict[str, Floats]:
        """MSY quantities and unfished SSB by stock and year, where the model has them."""
        return {} if self.dynamics is None else self.dynamics.reference_points()

    def describe(self) -> dict[str, Any]:
        """Enough to tell fits apart, without the last digits that differ between machines."""
        return {
            "model": self.model,
            "data": self.observations and self.observations.digest(),
            "objective": f"{self.objective:.4f}",
            "last_ssb": [f"{value:.4g}" for value in self.ssb[:, -1]],
        }


SERIES = ("ssb", "biomass", "recruitment", "fishing_mortality")
