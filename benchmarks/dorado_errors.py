"""The depletion model's self-tests and sensitivities: `python -m benchmarks.dorado_errors`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from estimation_models import Depletion
from mse import Streams
from mse.numerics.threads import single_threaded
from mse.results.estimation_errors import summarise
from mse.trials.trial import simulate_data
from operating_models import Monthly, dorado

_SERIES = "ssb", "fishing_mortality", "recruitment"


class Case(NamedTuple):
    name: str
    truth: Monthly
    estimator: Depletion
    replicates: int = 100
    with_coverage: bool = False


def own_truth(variant: Any, cpue_cv: float, catch_cv: float) -> Monthly:
    """Conditioned on the variant's fit to exact data from one evenly fished cohort."""
    stock = dorado(
        biology_known=True,
        lifespan=1,
        recruitment_shares=(1,),
        availability=(1,) * 12,
        longline_effort=(1,) * 12,
        longline_length=0 if variant == "depletion" else 50,
        effort={"month_sd": 0},
        sampling={"noise": False, "index": {"timing": 0}},
    )
    estimator = Depletion(variant)
    fit = estimator.fit(simulate_data(stock, Streams(1, 0), 0, estimator.needs)[0])
    index = {"cv": cpue_cv, "reported_cv": cpue_cv}
    settings: dict[str, Any] = {
        "redraw_effort": variant == "f-deviations",
        "effort": {"month_sd": 1},
        "sampling": {"catch_cv": catch_cv, "reported_catch_cv": catch_cv, "index": index},
    }
    return Monthly(fit, simulate_history=True, parameter_uncertainty=False, **settings)


def cases() -> Iterator[Case]:
    for noise in (1, 0.1):
        for estimator in (Depletion(v, catch_sd=0.2 * noise) for v in ("depletion", "selectivity")):
            truth = own_truth(estimator.variant, 0.2 * noise, 0.2 * noise)
            yield Case(f"{estimator.variant}, noise × {noise}", truth, estimator, 200, True)
        truth = own_truth("f-deviations", 0.2 * noise, 0.05 * noise)
        yield Case(f"f-deviations, noise × {noise}", truth, Depletion(), 200, True)
    for mortality in (0.5, 1.5):
        truth, estimator = (
            own_truth("f-deviations", 0.2, 0.05),
            Depletion(natural_mortality=mortality),
        )
        yield Case(f"M = {mortality}", truth, estimator, 200)
    for sd in (0.5, 2):
        yield Case(f"deviation_sd = {sd}", dorado(), Depletion(deviation_sd=sd))
    by_length, light = Depletion(selectivity_by="length"), dorado(fishing_mortality=0.3)
    yield Case("with lengths", dorado(), by_length)
    yield Case("light fishing", light, Depletion())
    yield Case("light fishing, with lengths", light, by_length)
    yield Case("light fishing, dome", light, Depletion(selectivity="dome"))
    exact = dorado(fishing_mortality=0.3, sampling={"noise": False})
    yield Case("light fishing, no noise", exact, Depletion())
    even = dorado(fishing_mortality=0.3, availability=(1,) * 12, longline_effort=(1,) * 12)
    yield Case("light fishing, even effort", even, Depletion())


def row(case: Case) -> str:
    values, flagged = np.full((len(_SERIES), 3, case.replicates), np.nan), 0
    for replicate in range(case.replicates):
        data, truth = simulate_data(case.truth, Streams(1, replicate), 0, case.estimator.needs)
        fit = case.estimator.fit(data)
        flagged += not fit.details["scale_determined"]
        for table, name in zip(values, _SERIES, strict=True):
            table[:2, replicate] = getattr(truth, name)[0, -1], getattr(fit, name)[0, -1]
            if case.with_coverage:
                table[2, replicate] = fit.standard_errors()[name][0, -1]
    summaries = [dict(summarise(*table)) for table in values]
    cells = [f"{s['median_error'][0]:+.1%} ± {100 * s['median_error'][1]:.1f}" for s in summaries]
    coverage = f"{summaries[0]['coverage'][0]:.0%}" if case.with_coverage else ""
    return f"| {case.name} | {' | '.join(cells)} | {coverage} | {flagged} of {case.replicates} |"


def status(estimator: Depletion, replicates: int = 100) -> str:
    """How well it finds the default stock's SSBmsy, and how often it calls a red stock green."""
    found = np.empty((2, 3, replicates))
    for replicate in range(replicates):
        data, truth = simulate_data(dorado(), Streams(1, replicate), 0, estimator.needs)
        for table, stock in zip(found, (truth, estimator.fit(data)), strict=True):
            points = {name: values[0, -1] for name, values in stock.reference_points().items()}
            overfished = stock.ssb[0, -1] < points["ssb_msy"]
            overfishing = stock.fishing_mortality[0, -1] > points["fishing_mortality_msy"]
            table[:, replicate] = points["ssb_msy"], overfished, overfishing
    true, fitted = found
    red, green = true[1:].all(axis=0), ~fitted[1:].any(axis=0)
    ratio, missed = np.median(fitted[0] / true[0]), (red & green).sum()
    return f"SSBmsy is {ratio:.2f} of the truth's; {missed} of {red.sum()} red are called green"


if __name__ == "__main__":
    print("| case | SSB | F | recruits | coverage of SSB | scale flagged |\n" + "|---" * 6 + "|")
    with single_threaded():
        for each in cases():
            print(row(each), flush=True)
        print("\nWith the true biology,", status(Depletion()))
        print("With one cohort,", status(Depletion(lifespan=1, recruitment_steps=(1,))))
