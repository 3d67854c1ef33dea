"""The part of a fit's report that looks at the stock: its status, its yield and its next years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimation_models.diagnostics import status, status_plots
from estimation_models.diagnostics.forecast import Forecast, ForecastSettings, forecast
from estimation_models.diagnostics.projection import projection
from estimation_models.diagnostics.status_plots import RISKS, figure_text
from mse.contracts.assessment import Assessment
from mse.errors import InputError
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import expected_recruits
from mse.report.page import Block, figure_block, table_block

_KOBE, _YIELD, _FORECAST = "Kobe plot", "Equilibrium yield", "Short-term forecast"
_OFF_CENTRE = 1.25
_RECENT_YEARS, _OFF_CURVE = 5, 1.5


def unavailable(heading: str, error: Exception) -> Block:
    return Block(heading, f"Not available: {error}.")


def status_blocks(fit: Assessment, source: str) -> Iterator[Block]:
    """`source` says what the fit's draws are from."""
    asked, ahead = ForecastSettings(), None
    try:
        ahead = forecast(fit, asked)
        closing = list(_forecast(fit, ahead, asked, source))
    except InputError as error:
        closing = [unavailable(_FORECAST, error)]
    try:
        yield _kobe(fit, ahead)
    except InputError as error:
        yield unavailable(_KOBE, error)
    yield yield_block(fit, _YIELD)
    yield from closing


def yield_block(fit: Assessment, heading: str, note: str = "") -> Block:
    method = (
        "The curve has the latest biology and pattern of fishing. Each observed catch stands at "
        "its year's fitted SSB and F."
    )
    try:
        return figure_block(heading, status_plots.yield_curve(fit), f"{note} {method}".strip())
    except InputError as error:
        return unavailable(heading, error)


def _kobe(fit: Assessment, ahead: Forecast | None) -> Block:
    path, draws = status.kobe(fit), ahead.status if ahead else None
    notes = ["Each year is set against its own reference points."]
    if draws is not None and len(draws):
        notes.append("Blue dots are draws of the last year.")
    for name, own in path.groupby("stock", sort=False):
        last, which = own.iloc[-1], f" for {name}" * (len(fit.ssb) > 1)
        text = f"In {last.year}{which}, SSB is {last.ssb_ratio:.2f} of SSBmsy"
        text += f" and F is {last.f_ratio:.2f} of Fmsy"
        if draws is not None and len(cloud := draws[draws["stock"] == name]):
            green = ((cloud["ssb_ratio"] >= 1) & (cloud["f_ratio"] <= 1)).mean()
            text += f"; {green:.0%} of the draws are in the green quadrant"
        notes.append(f"{text}.")
    return figure_block(_KOBE, status_plots.kobe(path, draws), " ".join(notes))


def _forecast(
    fit: Assessment, ahead: Forecast, asked: ForecastSettings, source: str
) -> Iterator[Block]:
    table, last_year = ahead.table, ahead.table["year"].max()
    note = (
        f"Each catch is taken in every year from {fit.years[-1] + 1} to {last_year}. The lines, "
        "and SSB and F in the table, follow the best fit with recruitment or production on its "
        "curve. SSB is measured at the same time of year as in the fit."
    )
    note += "".join(_off_curve(fit))
    yield figure_block(_FORECAST, status_plots.forecast(fit, table), note)
    if ahead.why_no_risks:
        note = f"There are no risks: {ahead.why_no_risks}."
    else:
        stocks = range(len(fit.ssb))
        sds = " and ".join(f"{projection(fit.dynamics, stock).sd:.2g}" for stock in stocks)
        note = (
            f"Risks are shares of {asked.draws} draws from {source}, each with its own reference "
            "points and its own future process error, which is independent between years and "
            f"has a log sd of {sds}. Their "
            f"Monte Carlo error is up to {50 / asked.draws**0.5:.1f} points, and they take the "
            f"model as right. Blim is assumed to be {asked.limit:.0%} of the unfished SSB."
        )
        note += _off_centre(fit, ahead)
    yield table_block(
        f"The forecast for {last_year}", _shown(table[table["year"] == last_year]), note
    )
    yield table_block("Each year of the forecast", _shown(table), folded=True)


def _off_curve(fit: Assessment) -> Iterator[str]:
    """The forecast ends a run of weak or strong cohorts at once."""
    if not isinstance(structure := fit.dynamics, AgeStructure):
        return
    recent = slice(-_RECENT_YEARS, None)
    for stock, name in enumerate(status.stock_names(fit)):
        curve, parents = structure.curves[-1, stock], structure.parents()[recent, stock]
        expected = [expected_recruits(curve, float(ssb)) for ssb in parents]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.exp(np.log(structure.numbers[recent, stock, 0] / expected).mean())
        if ratio < 1 / _OFF_CURVE or ratio > _OFF_CURVE:
            whose, side = f" of {name}" * (len(fit.ssb) > 1), "high" if ratio < 1 else "low"
            yield (
                f" WARNING: the last {parents.size} years' recruits{whose} were {ratio:.2f} times "
                f"that curve's. If that goes on, the forecast's SSB is too {side}."
            )


def _off_centre(fit: Assessment, ahead: Forecast) -> str:
    """A normal approximation can be poor, as where errors compound under known catches."""
    best = status.kobe(fit).groupby("stock")["ssb_ratio"].last()
    ratios = (ahead.status.groupby("stock")["ssb_ratio"].median() / best).to_numpy()
    far = ratios[~((ratios > 1 / _OFF_CENTRE) & (ratios < _OFF_CENTRE))]
    if not far.size:
        return ""
    return (
        f" WARNING: the draws' median SSB / SSBmsy in {fit.years[-1]} is {far[0]:.2f} times the "
        "best fit's, so the risks and the lines describe different stocks. Check the risks by MCMC."
    )


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    shown = {name.title(): table[name] for name in ("stock", "year") if table[name].nunique() > 1}
    for label, name in (("Catch", "catch"), ("SSB", "ssb"), ("F", "fishing_mortality")):
        shown[label] = table[name].map(figure_text)
    if "ssb_5" in table:
        low, high = (table[name].map(figure_text) for name in ("ssb_5", "ssb_95"))
        shown["SSB, 90% of draws"] = low + "\u00a0to\u00a0" + high
        shown |= {
            label: np.round(100 * table[name]).map("{:.0f}%".format)
            for name, label in RISKS.items()
        }
    return pd.DataFrame(shown)
