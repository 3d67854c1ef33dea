"""Sample a likelihood with NUTS, and let the draws stand for the fit's uncertainty."""

import copy
import functools
import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import linalg, special
from scipy.linalg import blas

from estimation_models.fitting.uncertainty import Optimum
from mse.contracts.assessment import SERIES, Assessment
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.settings import Number, Whole, settings
from mse.warnings import Doubt

_HIGHEST_R_HAT, _FEWEST_EFFECTIVE = 1.05, 100


@settings
class Sampler:
    """The settings of NUTS. Parameters without a prior have a flat one within their bounds.

    Attributes:
        draws: Kept from each chain.
        warm_up: Iterations of each chain before those.
        chains: How many are run.
        target_accept: Nearer 1 gives shorter steps and fewer divergences.
        seed: Of the sampler.
    """

    draws: Annotated[Whole, Field(ge=10, le=100_000)] = 500
    _: KW_ONLY
    warm_up: Annotated[Whole, Field(ge=10, le=100_000)] = 300
    chains: Annotated[Whole, Field(ge=2, le=64)] = 4
    target_accept: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0


class Whitened:
    """The posterior in coordinates where it is roughly a standard normal, and has no bounds."""

    def __init__(self, optimum: Optimum) -> None:
        self._likelihood = copy.deepcopy(optimum.likelihood)
        self._best, self._free = optimum.x, optimum.free
        self._root = np.asfortranarray(optimum.hessian_root)
        inverse = linalg.solve_triangular(self._root, np.eye(self._free.size), lower=True)
        self._lower = self._likelihood.lower[self._free]
        self._upper = self._likelihood.upper[self._free]
        self._softness = np.minimum(np.linalg.norm(inverse, axis=0), self._upper - self._lower) / 2

    def for_another_chain(self) -> "Whitened":
        """A likelihood has work arrays, so chains cannot share one."""
        other = copy.copy(self)
        other._likelihood = copy.deepcopy(self._likelihood)
        return other

    def parameters(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """All parameters; and, for the free ones, the log of the map's slope, and its own slope."""
        free = self._best[self._free] + blas.dtrsv(self._root, point, lower=1, trans=1)
        low, high, softness = self._lower, self._upper, self._softness
        above, beyond = (free - low) / softness, (free - high) / softness
        # A softplus at each bound: the identity far from both, and flat beyond either.
        free += softness * (np.logaddexp(0, -above) - np.logaddexp(0, beyond))
        log_derivatives = special.log_expit(above) + special.log_expit(-beyond)
        log_derivatives += np.log(-np.expm1((low - high) / softness))
        x = self._best.copy()
        x[self._free] = np.clip(free, low, high)
        return x, log_derivatives, (special.expit(-above) - special.expit(beyond)) / softness

    def log_density(self, point: Floats) -> tuple[float, Floats]:
        x, log_derivatives, their_derivatives = self.parameters(point)
        gradient = np.empty(x.size)
        value = self._likelihood.evaluate(x, gradient)
        derivatives = their_derivatives - gradient[self._free] * np.exp(log_derivatives)
        return float(log_derivatives.sum() - value), blas.dtrsv(self._root, derivatives, lower=1)


class Draws:
    """An assessment's uncertainty as a sample of its parameters."""

    def __init__(self, optimum: Optimum, sample: Floats) -> None:
        self._optimum, self._sample = optimum, sample

    def draw(self, random: np.random.Generator) -> Assessment:
        return self._optimum.given(self._sample[random.integers(len(self._sample))], random)

    @functools.cached_property
    def outputs(self) -> dict[str, Floats]:
        """Series and estimates, with the draws along the first axis."""
        random, found = np.random.default_rng(0), dict[str, list]()
        for x in self._sample:
            fit = self._optimum.given(x, random)
            series = {name: getattr(fit, name) for name in SERIES}
            for name, values in (series | {"estimates": list(fit.estimates.values())}).items():
                if values is not None:
                    found.setdefault(name, []).append(values)
        return {name: np.array(values, float) for name, values in found.items()}

    def standard_errors(self) -> Mapping[str, Floats]:
        return {name: values.std(axis=0, ddof=1) for name, values in self.outputs.items()}


@dataclass(frozen=True, eq=False)
class Posterior:
    """`assessment` is the best fit with these draws as its uncertainty, to condition a truth on."""

    assessment: Assessment
    draws: Any  # an xarray DataArray by chain, draw and parameter
    table: pd.DataFrame  # each parameter, estimate and last SSB, with R-hat and effective size
    divergences: int
    warnings: tuple[str, ...]  # about the sample; `assessment.warnings` has these and the fit's


def sample(fit: Assessment, optimum: Optimum, sampler: Sampler) -> Posterior:
    import xarray as xr

    whitened = Whitened(optimum)
    logging.getLogger("mse").info("Sampling %d parameters with NUTS.", optimum.free.size)
    points, divergences = _run_nuts(whitened, optimum.free.size, sampler)
    xs = np.array([whitened.parameters(point)[0] for point in points.reshape(-1, points.shape[2])])
    draws, names = Draws(optimum, xs), np.array(optimum.likelihood.names())[optimum.free].tolist()
    last_ssb = [f"ssb[{stock}, {fit.years[-1]}]" for stock in fit.stocks or ("stock",)]
    columns = draws.outputs["ssb"][:, :, -1], draws.outputs["estimates"], xs[:, optimum.free]
    by_chain = np.hstack(columns).reshape(*points.shape[:2], -1)
    table = _summarise(by_chain, [*last_ssb, *fit.estimates, *names])
    doubts = tuple(_warnings(table, divergences))
    model = f"{fit.model}, sampled by {sampler}"  # so that a run cannot resume on other draws
    return Posterior(
        replace(fit, uncertainty=draws, model=model, warnings=fit.warnings + doubts),
        xr.DataArray(
            by_chain[:, :, -len(names) :],
            dims=("chain", "draw", "parameter"),
            coords={"parameter": names},
        ),
        table,
        divergences,
        doubts,
    )


def _run_nuts(whitened: Whitened, size: int, sampler: Sampler) -> tuple[Floats, int]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            import nutpie
            from nutpie.compiled_pyfunc import from_pyfunc
    except ImportError:
        raise MissingInputError("MCMC needs the extra 'mcmc': pip install '.[mcmc]'") from None

    def keep_point(*_: int) -> Callable[[Floats], dict[str, Floats]]:
        return lambda point: {"point": np.array(point)}

    model = from_pyfunc(
        size,
        lambda: whitened.for_another_chain().log_density,
        keep_point,
        [np.dtype(float)],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).standard_normal(size),
    )
    lengths = {"draws": sampler.draws, "tune": sampler.warm_up, "chains": sampler.chains}
    options = {"target_accept": sampler.target_accept, "save_warmup": False, "progress_bar": False}
    trace = nutpie.sample(model, seed=sampler.seed, **lengths, **options)
    return trace.posterior["point"].values, int(trace.sample_stats["diverging"].sum())


def _summarise(by_chain: Floats, names: list[str]) -> pd.DataFrame:
    import arviz

    flat = by_chain.reshape(-1, len(names))
    low, median, high = np.quantile(flat, [0.025, 0.5, 0.975], axis=0)
    table = pd.DataFrame(
        {"median": median, "sd": flat.std(axis=0, ddof=1), "lower": low, "upper": high},
        pd.Index(names, name="parameter"),
    )
    varies = high > low
    for name, measure in (("r_hat", arviz.rhat), ("effective_size", arviz.ess)):
        table.loc[varies, name] = [measure(by_chain[:, :, i]) for i in np.flatnonzero(varies)]
    return table[~table.index.duplicated()]


def _warnings(table: pd.DataFrame, divergences: int) -> list[Doubt]:
    r_hat, size = table["r_hat"], table["effective_size"]
    checks = {
        f"R-hat is {r_hat.max():.2f} for {r_hat.idxmax()}": r_hat.max() > _HIGHEST_R_HAT,
        f"the effective sample size is {size.min():.0f} for {size.idxmin()}": (
            size.min() < _FEWEST_EFFECTIVE
        ),
        f"{divergences} trajectories diverged": divergences > 0,
    }
    return [Doubt("poor-sample", f"In the MCMC, {text}.") for text, bad in checks.items() if bad]
