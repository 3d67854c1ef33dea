"""The population that follows from an imported stock's arrays."""

from dataclasses import dataclass, replace

import numpy as np

from mse.numerics.arrays import Bools, Floats
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import CURVE
from operating_models.age_structured.population import Population
from operating_models.age_structured.unfished import ssb_per_recruit
from operating_models.imported.stock import Stock, ratio


@dataclass(frozen=True, kw_only=True, eq=False)
class ImportedStructure(AgeStructure):
    """As in an assessment, MSY is that of the lasting biology, even while a forecast's differs."""

    history_years: int
    source_index_curves: Floats  # historical year, index, age
    gains: Floats | None = None  # as a `Stock` has them

    def with_gains(self) -> AgeStructure:
        """The same arrays of numbers and SSB, with the gains in M but not before spawning."""
        if self.gains is None:
            return self
        logs = np.zeros(self.numbers.shape)
        logs[: len(self.gains), 0] = np.log(self.gains[: len(logs)])
        maturity = self.maturity * np.exp(-self.spawning_time * logs)
        return replace(self, natural_mortality=self.natural_mortality - logs, maturity=maturity)

    def unfished_replay(self, follow_curve: bool = True) -> Floats:
        return AgeStructure.unfished_replay(self.with_gains(), follow_curve)

    def index_curves(self) -> Floats:
        return self.source_index_curves

    def with_lasting_biology(self) -> AgeStructure:
        lasting: dict = {}
        for name in self.future.keys() & {"weights", "maturity", "catch_weights"}:
            lasting[name], rows = getattr(self, name).copy(), self.future[name]
            passing = lasting[name][self.history_years :][: len(rows)]
            passing *= ratio(rows[-1], rows, 1.0)[: len(passing)]
        return replace(self, **lasting)

    def reference_points(self, first_row: int = 0) -> dict[str, Floats]:
        points = AgeStructure.reference_points(self.with_lasting_biology(), first_row)
        return points | {"dynamic_unfished_ssb": self.unfished_replay()[first_row:].T}


def populate(stock: Stock) -> AgeStructure:
    """The first year's fish and each year's recruits, carried through the years under their F."""
    past, years, ages = stock.past, stock.years.size, stock.ages.size
    fished = past.fishing.sum(axis=2) > 0
    bins = stock.length_bins()
    keys = np.zeros((0, ages, 0))
    if stock.growth and bins is not None:
        keys = stock.growth.length_key(ages, bins)[None]
    # Without samples no estimator could find an index's selectivity, so its weights hold it.
    seen = [
        (each.selectivity, each.weights)
        if each.is_sampled
        else (np.ones((years, ages)), each.selectivity * each.weights)
        for each in stock.indices
    ]
    structure = ImportedStructure(
        history_years=years,
        source_index_curves=stock.by_index([each.selectivity for each in stock.indices], ages),
        gains=stock.gains,
        years=stock.years,
        ages=stock.ages,
        stocks=("stock",),
        spawning_time=stock.spawning_time,
        fleet_stock=np.zeros(len(stock.fleets), int),
        recruitment_sd=np.array([stock.recruitment_sd]),
        earlier_ssb=np.zeros((stock.ages[0], 1)),
        numbers=stock.numbers[:, None].copy(),
        natural_mortality=past.natural_mortality[:, None].copy(),
        weights=past.weights[:, None].copy(),
        maturity=past.maturity[:, None].copy(),
        ssb=np.zeros((years, 1)),
        curves=np.full((years, 1), np.array(tuple(stock.curve), CURVE)),
        fishing=past.fishing.copy(),
        selectivity=_held(_selectivity(past.fishing), fished),
        catch_weights=_held(past.catch_weights, fished),
        index_stock=np.zeros(len(stock.indices), int),
        index_power=np.array([index.power for index in stock.indices], float),
        index_selectivity=stock.by_index([each[0] for each in seen], ages),
        index_weights=stock.by_index([each[1] for each in seen], ages),
        catchability=stock.by_index([index.catchability for index in stock.indices]),
        length_keys=keys,
        length_key_in_use=np.zeros((years, 1), int),
    )
    Population(structure.with_gains()).complete_all()
    structure.earlier_ssb[:] = structure.ssb[0]
    structure.future.update(_future_rows(stock, structure))
    return structure


def _selectivity(fishing: Floats) -> Floats:
    return ratio(fishing, fishing.mean(axis=-1, keepdims=True))


def _held(values: Floats, fished: Bools) -> Floats:
    """An idle fleet keeps the values of its last year of fishing, or has those of its first."""
    last = np.maximum.accumulate(np.where(fished, np.arange(len(fished))[:, None], -1))
    rows = np.where(last >= 0, last, fished.argmax(axis=0))
    return np.ascontiguousarray(np.take_along_axis(values, rows[..., None], axis=0))


def _future_rows(stock: Stock, structure: AgeStructure) -> dict[str, np.ndarray]:
    rows: dict = {}
    future = stock.future
    if future:
        fishes, pattern = future.fishing[-1].any(axis=1, keepdims=True), future.fishing[-1:]
        rows = {
            "natural_mortality": future.natural_mortality[:, None],
            "weights": future.weights[:, None],
            "maturity": future.maturity[:, None],
            "selectivity": np.where(fishes, _selectivity(pattern), structure.selectivity[-1]),
            "catch_weights": np.where(fishes, future.catch_weights, structure.catch_weights[-1]),
        }
    curves = structure.curves[-1:].copy()
    curves["r0"] = stock.future_r0 or stock.curve.r0
    curves["b0"] = ssb_per_recruit(replace(structure, **rows)) * curves["r0"]
    return rows | {"curves": curves}
