"""A user's plain objective as a likelihood, with derivatives by central differences."""

import functools
import itertools
import math
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from estimation_models.fitting.curvature import DenseCurvature
from estimation_models.fitting.function_parameters import DeclaredParameters, Parameter
from estimation_models.fitting.function_production import CurveDynamics, from_curve
from estimation_models.fitting.uncertainty import Optimum
from mse.contracts.assessment import SERIES, Assessment
from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats, Ints

_GRADIENT_STEP, _HESSIAN_STEP, _FLATTEST = 1e-6, 1e-4, 1e-10
_STEP_IN_SDS, _LONGEST_STEP, _MOST_DRAWS = 1e-3, 1e-2, 100
_RETURNS = "the objective should return two things, as in: return nll, {'ssb': biomass}"


class FunctionLikelihood(DenseCurvature):
    """Where the model has no answer, as when the catch kills the stock, its value is infinite."""

    parameters: DeclaredParameters

    def __init__(
        self,
        objective: Callable[..., Any],
        declared: Mapping[str, Parameter],
        production: Callable[..., float] | None,
        data: Observations,
        **labels: Any,
    ) -> None:
        self._objective, self._production, self._labels = objective, production, labels
        self.data, self._shared = data, data.map_series(_read_only)
        self.parameters = DeclaredParameters(declared, self._shared)
        self._start, self.lower, self.upper = self.parameters.columns()

    def optimum(self, x: Floats) -> Optimum:
        return FunctionOptimum(self, x)

    def has_answer(self, x: Floats) -> bool:
        fit = self.assess(x)
        return math.isfinite(fit.objective) and bool(fit.dynamics or not self._production)

    def is_a_size(self, position: int) -> bool:
        """Whether a parameter is neither a log, by its name, nor a deviation that starts at 0."""
        is_log = self.names()[position].lower().startswith(("log", "ln"))
        return bool(self._start[position]) and not is_log

    def cold_start(self) -> Floats:
        if fault := self._fault(*self._run(self._start)):
            hint = "Try other starts, and look for zeros or gaps (NaN) in the data"
            raise InputError(f"at the starting values, {fault}. {hint}")
        return self._start.copy()

    def warm_start(self, earlier: Optimum) -> Floats:
        x = self.parameters.carry(earlier.likelihood.parameters, earlier.x, self._start)
        x = np.clip(x, self.lower, self.upper)
        return x if math.isfinite(self.value(x)) else self.cold_start()

    def _run(self, x: Floats) -> tuple[dict[str, float], dict[str, Floats]]:
        """The parts of the objective, and the report."""
        with np.errstate(all="ignore"):
            answer = _call(self._objective, self.parameters.values(x), self._shared)
        if not (isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], Mapping)):
            raise InputError(_RETURNS)
        parts = answer[0] if isinstance(answer[0], Mapping) else {"likelihood": answer[0]}
        if "ssb" not in answer[1]:
            raise InputError(f"the report has no 'ssb'; {_RETURNS}")
        try:
            parts = {name: float(part) for name, part in parts.items()}
            report = {name: np.array(value, float) for name, value in answer[1].items()}
        except (TypeError, ValueError):
            cause = "the objective should be one number, and the report should hold only numbers"
            raise InputError(f"{cause} and arrays of them") from None
        self._check_shapes(report)
        return parts | self.parameters.penalties(x), report

    def _check_shapes(self, report: dict[str, Floats]) -> None:
        years, indices = self.data.years.size, len(self.data.indices)
        shapes: dict[str, list] = {name: [(years,)] for name in SERIES}
        shapes["index"] = [(years, indices), *[(years,)] * (indices == 1)]
        shapes["index_sd"] = [(), (indices,), (years, indices)]
        for name in shapes.keys() & report.keys():
            if report[name].shape not in shapes[name]:
                wanted = " or ".join(map(str, shapes[name]))
                cause = f"has the shape {report[name].shape}, but {years} years call for {wanted}"
                raise InputError(f"the report's '{name}' {cause}")
        if self._production and "fishing_mortality" in report:
            raise InputError("with a production curve, F follows from the catch: do not report it")

    @staticmethod
    def _fault(parts: dict[str, float], report: dict[str, Floats]) -> str:
        """The series are checked too, since `nansum` would leave their bad years out."""
        for name in ("ssb", "index"):
            if name in report and not 0 <= report[name].min() <= report[name].max() < math.inf:
                return f"the reported '{name}' is negative or not finite"
        if "index_sd" in report and (report["index_sd"] < 0).any():
            return "the reported 'index_sd' is negative"
        bad = (f"the {name} is {part}" for name, part in parts.items() if not math.isfinite(part))
        return next(bad, "")

    def value(self, x: Floats) -> float:
        try:
            parts, report = self._run(x)
        except InputError as error:
            if isinstance(error.__cause__, ArithmeticError | ValueError):  # as from `math.log`
                return math.inf
            raise
        return math.inf if self._fault(parts, report) else sum(parts.values())

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        gradient.fill(0.0)
        if math.isfinite(here := self.value(x)):
            for i in np.flatnonzero(self.lower < self.upper):
                up, down = x.copy(), x.copy()
                up[i] = min(x[i] + _GRADIENT_STEP, self.upper[i])
                down[i] = max(x[i] - _GRADIENT_STEP, self.lower[i])
                gradient[i] = (self.value(up) - self.value(down)) / (up[i] - down[i])
        return here

    def second_differences(self, x: Floats, steps: Floats) -> Floats:
        """The Hessian, in the coordinates whose unit vectors are the rows of `steps`."""
        here = self.value(x)

        def bend(step: Floats) -> float:
            return self.value(x + step) + self.value(x - step) - 2 * here

        bends = list(map(bend, steps))
        hessian = np.diag(bends)
        for i, j in itertools.combinations(range(len(steps)), 2):
            hessian[i, j] = hessian[j, i] = (bend(steps[i] + steps[j]) - bends[i] - bends[j]) / 2
        return hessian

    def principal_curvatures(self, x: Floats, free: Ints) -> tuple[Floats, Floats]:
        """Their sizes, and their directions as rows."""
        axes = np.eye(x.size)[free]
        hessian = self.second_differences(x, _HESSIAN_STEP * axes) / _HESSIAN_STEP**2
        values, vectors = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
        sizes = np.abs(values)
        return np.maximum(sizes, _FLATTEST * sizes.max(initial=1.0)), vectors.T @ axes

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        sizes, directions = self.principal_curvatures(x, np.flatnonzero(~held))
        self._inverse = (directions.T / sizes) @ directions

    def outputs(self, x: Floats) -> dict[str, Floats]:
        fit = self.assess(x)
        series = {name: value for name in SERIES if (value := getattr(fit, name)) is not None}
        return {**fit.details, **series, "estimates": np.array([*fit.estimates.values()])}

    def assess(self, x: Floats) -> Assessment:
        data, values = self.data, self.parameters.values(x)
        if not math.isfinite(objective := self.value(x)):
            nothing = np.full(data.years.size, np.nan)
            return Assessment(years=data.years, ssb=nothing, objective=objective, **self._labels)
        parts, report = self._run(x)
        if "index" in report:
            report["fitted_index"] = report.pop("index").reshape(data.years.size, -1)
        if "index_sd" in report:
            cv = np.sqrt(np.expm1(report.pop("index_sd") ** 2))
            data = replace(data, index_cv=np.full((data.years.size, len(data.indices)), cv))
        series: dict = {name: report.pop(name) for name in SERIES if name in report}
        found = vars(values) | report
        single = {name: float(value) for name, value in found.items() if not np.ndim(value)}
        dynamics: CurveDynamics | None = None
        if self._production:
            curve = functools.partial(_call, self._production, values)
            with np.errstate(all="ignore"):
                index = report.get("fitted_index", data.index)
                dynamics = from_curve(curve, data, series["ssb"], index, single)
        if dynamics:
            series = dynamics.series() | series
        return Assessment(
            years=data.years,
            **series,
            objective=objective,
            components=parts,
            estimates=dynamics.estimates() if dynamics else single,
            details={name: value for name, value in found.items() if name not in single},
            observations=data,
            dynamics=dynamics,
            **self._labels,
        )


class FunctionOptimum(Optimum):
    likelihood: FunctionLikelihood

    def differentiate(self) -> tuple[Floats, dict[str, Floats]]:
        """Each step suits its direction, or a narrow valley's walls would hide its floor."""
        likelihood, x = self.likelihood, self.x
        sizes, directions = likelihood.principal_curvatures(x, self.free)
        lengths = np.minimum(_STEP_IN_SDS / np.sqrt(sizes), _LONGEST_STEP)
        steps, back = directions * lengths[:, None], directions[:, self.free].T / lengths
        hessian, here = likelihood.second_differences(x, steps), likelihood.outputs(x)
        changes = {name: np.zeros((len(steps), *value.shape)) for name, value in here.items()}
        for row, step in enumerate(steps):
            up, down = likelihood.outputs(x + step), likelihood.outputs(x - step)
            if any(end.keys() != here.keys() for end in (up, down)):
                hessian[row, row] = np.nan  # the model has no answer there
                continue
            for name, change in changes.items():
                change[row] = (up[name] - down[name]) / 2
        with np.errstate(invalid="ignore"):
            jacobians = {name: np.tensordot(back, change, 1) for name, change in changes.items()}
            return back @ hessian @ back.T, jacobians

    def given(self, x: Floats, random: np.random.Generator) -> Assessment:
        return self.likelihood.assess(x)

    def points(self, random: np.random.Generator, count: int) -> Iterator[Floats]:
        """Parameters at which the model has no answer have no probability."""
        drawn = super().points(random, _MOST_DRAWS * count)
        kept = list(itertools.islice(filter(self.likelihood.has_answer, drawn), count))
        if len(kept) < count:
            raise InputError("the model has no answer at nearly every draw of its parameters")
        return iter(kept)


def _read_only(series: np.ndarray) -> np.ndarray:
    view = series.view()
    view.flags.writeable = False
    return view


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    """An error in a user's function is one of input, which names their line."""
    try:
        return function(*arguments)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
        raise InputError(f"{place}{type(error).__name__}: {error}") from error
