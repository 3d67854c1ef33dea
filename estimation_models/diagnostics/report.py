"""The report of one fit."""

import contextlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimation_models.diagnostics import plots
from estimation_models.diagnostics.checks import Checks
from estimation_models.diagnostics.mcmc import Posterior
from estimation_models.diagnostics.status_report import status_blocks, unavailable
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError
from mse.errors import InputError
from mse.report.page import Block, figure_block, table_block, write_page
from mse.warnings import Doubt, as_doubts, kind_of

_PEELS = 5
_MCMC_ROWS = 25


def write_report(checks: Checks, place: str, posterior: Posterior | None) -> None:
    fit = checks.fit
    doubts = as_doubts((*fit.warnings, *(posterior.warnings if posterior else ())))
    blocks = [*_warnings(doubts), *_estimates(checks)]
    if posterior:
        blocks += status_blocks(posterior.assessment, "the MCMC sample")
    else:
        blocks += status_blocks(fit, "the fit's approximate uncertainty")
    for heading, section in _SECTIONS.items():
        try:
            blocks += list(section(checks, heading))
        except InputError as error:
            blocks.append(unavailable(heading, error))
    if posterior:
        note = " ".join(posterior.warnings) or "The chains agree, and none diverged."
        blocks.append(table_block("MCMC", posterior.table.head(_MCMC_ROWS).reset_index(), note))
    outcome = "converged" if fit.converged else f"DID NOT CONVERGE ({fit.message})"
    count = {0: "no warnings", 1: "1 warning"}.get(len(doubts), f"{len(doubts)} warnings")
    summary = f"The fit {outcome}, with {count}. The objective is {fit.objective:.4f}."
    title = f"Fit of {fit.model or 'the estimator'}, {fit.years[0]}–{fit.years[-1]}"
    write_page(place, title, summary, {"": blocks}, [])


def _warnings(doubts: tuple[Doubt, ...]) -> Iterator[Block]:
    if doubts:
        rows = [(doubt.code, str(doubt), kind_of(doubt.code).meaning) for doubt in doubts]
        table = pd.DataFrame(rows, columns=["Code", "Warning", "What it means"])
        yield table_block("Warnings", table)


def _estimates(checks: Checks) -> Iterator[Block]:
    fit, errors = checks.fit, {}
    if fit.uncertainty is not None and fit.converged:
        with contextlib.suppress(NotPositiveDefiniteError):  # its own section says so
            errors = dict(fit.standard_errors())
    note = "Bands are 95% intervals." if errors else ""
    yield figure_block("The stock", plots.trends(fit, errors), note)
    if fit.estimates:
        table = pd.DataFrame(fit.estimates.items(), columns=["estimate", "value"])
        table["standard error"] = errors.get("estimates", np.nan)
        yield table_block("Estimates", table, folded=True)
    if fit.components:
        table = pd.DataFrame(fit.components.items(), columns=["component", "value"])
        yield table_block("Components of the objective", table, folded=True)


def _fits(checks: Checks, heading: str) -> Iterator[Block]:
    table = checks.residuals()
    kinds, note = set(table["kind"]), "Dots are observed, and the line is fitted."
    if "index" in kinds:
        yield figure_block("Fit to the indices", plots.fits(table, "index"), note)
        yield figure_block("Residuals of the indices", plots.index_residuals(table))
    if "catch" in kinds:
        yield figure_block("Fit to the catches", plots.fits(table, "catch"), note)
    for by in ("ages", "lengths"):
        if any(kind.endswith(by) for kind in kinds):
            note = "Pearson residuals, by area. Filled: more fish were seen than fitted."
            yield figure_block(f"Residuals of the {by}", plots.bubbles(table, by), note)
    if not (weights := checks.francis_weights()).empty:
        note = "A multiplier below 1 means that the sample sizes give that series too much weight."
        yield table_block("Francis weights", weights, note)


def _retrospective(checks: Checks, heading: str) -> Iterator[Block]:
    retro = checks.retro(max(min(_PEELS, checks.fit.years.size - 1), 1))
    yield figure_block(heading, retro.plot(), "Each line is a fit to the data up to its last year.")
    note = "The mean relative difference from the full fit, in each peel's last year."
    yield table_block("Mohn's rho", retro.rho.reset_index(), note)
    yield table_block("Each peel", retro.table, folded=bool(retro.table["converged"].all()))


def _jitter(checks: Checks, heading: str) -> Iterator[Block]:
    table = checks.jitter()
    counts = ", ".join(f"{count} {kind}" for kind, count in table["minimum"].value_counts().items())
    lower = " A start found a lower minimum than the fit." if "better" in counts else ""
    yield Block(heading, f"The minima reached from {len(table)} starts: {counts}.{lower}")
    yield table_block("Each start", table, folded=True)


def _profile(checks: Checks, heading: str) -> Iterator[Block]:
    profile = checks.profile()
    note = "Components whose minima lie apart disagree about this parameter."
    yield figure_block(f"{heading}: {profile.parameter}", profile.plot(), note)
    yield table_block("Each value", profile.table.reset_index(), folded=True)


def _leave_out(checks: Checks, heading: str) -> Iterator[Block]:
    refits = checks.leave_out()
    if len(refits.table) == 1 and not refits.fits:
        raise InputError("there is only one index, and the fit fails without it")
    if refits.fits:
        yield figure_block(heading, refits.plot(), "Each line is a fit without that index.")
    yield table_block("Without each index", refits.table, "The change is in the last SSB.")


def _hindcast(checks: Checks, heading: str) -> Iterator[Block]:
    hindcast = checks.hindcast()
    note = "With a MASE below 1, the model predicts the next value better than the last one does."
    yield table_block(heading, hindcast.mase.reset_index(), note)
    yield table_block("Each prediction", hindcast.table, folded=True)


def _bounds(checks: Checks, heading: str) -> Iterator[Block]:
    table = checks.at_bounds()
    yield Block(heading, "None.") if table.empty else table_block(heading, table)


def _hessian(checks: Checks, heading: str) -> Iterator[Block]:
    found = checks.hessian()
    verdict = "positive definite" if found.positive_definite else "NOT POSITIVE DEFINITE"
    span = f"{found.smallest_eigenvalue:.3g} to {found.largest_eigenvalue:.3g}"
    weakest = ", ".join(found.least_determined)
    yield Block(
        heading, f"It is {verdict}, with eigenvalues from {span}. Least determined: {weakest}."
    )


_SECTIONS = {
    "Fits and residuals": _fits,
    "Retrospective": _retrospective,
    "Jittered starts": _jitter,
    "Likelihood profile": _profile,
    "Leaving out an index": _leave_out,
    "Hindcast skill": _hindcast,
    "Parameters at bounds": _bounds,
    "The Hessian": _hessian,
}
