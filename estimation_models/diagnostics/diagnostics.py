"""The checks of one fit, with their report."""

from pathlib import Path

from estimation_models.diagnostics.checks import Checks
from estimation_models.diagnostics.mcmc import Posterior


class Diagnostics(Checks):
    """Fit an estimator to observations, and check that fit. A JJM may use its file's own data."""

    def report(self, path: str | Path, posterior: Posterior | None = None) -> None:
        """Run every diagnostic that applies, and write one HTML file that needs no network."""
        from estimation_models.diagnostics.report import write_report

        write_report(self, str(path), posterior)
