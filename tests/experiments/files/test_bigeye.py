"""The bundled bigeye experiments."""

import numpy as np

from experiments.files.experiment import load


def simulated(name, replicates, **changes):
    """Each variable's values by scenario and procedure, without the cost of a store."""
    study = load(name, **changes).study
    return {
        (scenario, procedure): [study.simulate(scenario, procedure, r) for r in range(replicates)]
        for scenario in study.scenarios
        for procedure in study.procedures
    }


def test_every_procedure_runs_on_both_truths():
    outcomes = simulated("bigeye", 1, years=8)
    assert len(outcomes) == 10
    for (only,) in outcomes.values():
        assert (only["fit_status"] <= 0).all()
        np.testing.assert_allclose(only["catch"].sum(axis=1), only["tac"])


def test_the_shift_gives_no_rise_in_estimated_recruitment():
    quick = {name: {"standard_errors": False} for name in ("data to 2001", "data to 2021")}
    outcomes = simulated("bigeye-recruitment", 10, estimators=quick)

    def rise(scenario, name="estimated_relative_recruitment"):
        series = np.mean([each[name] for each in outcomes[scenario, "data to 2021"]], axis=0)
        return series[14:23].mean() / series[:11].mean() - 1

    assert -0.03 < rise("steady recruitment, shift", "relative_recruitment") < 0
    assert abs(rise("steady recruitment, no shift")) < 0.05
    assert abs(rise("steady recruitment, shift") - rise("steady recruitment, no shift")) < 0.03
    assert rise("fitted recruitment, shift") > 0.1


def test_too_high_a_mortality_lowers_the_estimate_on_both_truths():
    outcomes = simulated("bigeye-bias", 1)
    assert not any(only["fit_status"] for (only,) in outcomes.values())
    for scenario in ("self-test", "age-structured"):
        (right,), (wrong,) = (
            outcomes[scenario, name] for name in ("delay-difference", "M too high")
        )
        assert (wrong["estimated_ssb"] < right["estimated_ssb"]).all()
