"""What a comparison returns."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from experiments.comparison import tables
from experiments.comparison.fits import Fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Fits):
    """Variants that were fitted to one stock. Each table has a row for each, failed or not."""

    @property
    def converged(self) -> bool:
        """Whether every variant did."""
        return not any(each.failure for each in self.variants.values())

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """Each fit's outcome, its status in its last year, and the codes of its warnings."""
        return tables.summary(self)

    @functools.cached_property
    def components(self) -> pd.DataFrame:
        """The terms of each objective."""
        return tables.components(self)

    @functools.cached_property
    def criteria(self) -> pd.DataFrame:
        """AIC and BIC within each `group` that shares its data and likelihood, or `why_not`."""
        return tables.information_criteria(self)

    def plot(self) -> "Figure":
        """The series of all fits, overlaid."""
        from experiments.comparison.plots import series

        return series(self, list(self.variants))

    def report(self, path: str | Path) -> None:
        """Write one HTML file that needs no network."""
        from experiments.comparison.page import write_report

        write_report(self, self.criteria, str(path))
