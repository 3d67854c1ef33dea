import json

import numpy as np
import pytest

import hcr
import mse
import operating_models
from estimation_models import JJM, Depletion

INDICES = "data/jack_mackerel_indices_2019_2025.csv"


def advice(run, *arguments):
    result = run("advise", *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_mp29_gives_sprfmos_figures(quick_command, shared):
    arguments = "mp29", shared / INDICES, "--last-tac", 1385, "--through", 2024
    found = advice(quick_command, *arguments)
    assert found["unconstrained_tac"] == pytest.approx(1128.10, abs=0.005)
    assert found["tac"] == pytest.approx(1177.25)
    assert found["year"] == 2026
    assert found["steps"]["indicator"] == pytest.approx(1.104, abs=0.0005)
    assert found["steps"]["missing in 2022"] == "Chile_AcousN"
    shown = quick_command("advise", *arguments).stdout
    assert all(text in shown for text in ("1,128.10", "-15.0%", "TAC for 2026: 1,177.25"))


def test_iotcs_procedure_gives_the_adopted_tac(quick_command, shared):
    file = shared / "data/bigeye/iotc_1979_2021.csv"
    found = advice(quick_command, "iotc-bigeye", file, "--last-tac", 94803.0856)
    assert found["unconstrained_tac"] == pytest.approx(68_404, rel=0.005)
    assert found["tac"] == pytest.approx(80_583, abs=1)


def test_a_jjm_procedure_reads_a_control_file(quick_command, shared):
    found = advice(quick_command, "annex-k", shared / "jjm/cases/one_stock.ctl", "--last-tac", 1000)
    assert (found["year"], found["tac"], found["steps"]["state"]) == (2025, 1150, "above Bmsy")


LONG = "year,index,value\n" + "".join(f"{2019 + i},a,{1 + i // 5 * 3}\n" for i in range(6))
WIDE = "Año;Catch;a\r\n" + "".join(f"{2024 - i};9;{1 if i else 4},0\r\n" for i in range(6))


@pytest.mark.parametrize("text", [LONG, WIDE])
@pytest.mark.parametrize(
    ("name", "tac"),
    [
        ("mp29", 270 + 1730 * 1.9 / 2.025),
        ("mp32", 1500 * (0.2 + 0.8 * 1.9 / 1.540625) ** 0.6),
        ("mp23", 821.875 * 1.6),
    ],
)
def test_the_candidates_by_hand(quick_command, tmp_path, text, name, tac):
    (tmp_path / "i.csv").write_bytes(text.encode("cp1252"))
    found = advice(quick_command, name, "i.csv", "--last-tac", 1000)
    assert (found["unconstrained_tac"], found["tac"]) == pytest.approx((tac, 1200))


@pytest.mark.parametrize(
    ("text", "extra", "message"),
    [
        (LONG + "2020,A,3\n", [], "i.csv, line 8: 'a' has a second value for 2020"),
        (LONG + "2025,a*,3\n", [], "'a*' is on this row only; is it 'a'?"),
        (LONG + "2025,a,-3\n", [], "line 8, column 'value': -3 is negative"),
        (LONG + "2030,a,\n", [], "no index has a value in the last 3 years"),
        (LONG + "20,a,1\n", [], "the limit is 500 years"),
        (LONG, ["--through", 2030], "the data run from 2019 to 2024"),
        (LONG, ["--set", "rule.triger=2"], "did you mean 'trigger'"),
        (LONG, ["--last-tac", "nan"], "the last TAC should be a number"),
    ],
)
def test_bad_input(quick_command, tmp_path, text, extra, message):
    (tmp_path / "i.csv").write_text(text)
    result = quick_command("advise", "mp29", "i.csv", "--last-tac", 1000, *extra)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    "procedure", [mse.Procedure(None, hcr.IndexSlope()), mse.Procedure(JJM(), hcr.Fmsy())]
)
def test_advice_equals_the_loops(procedure):
    truth = operating_models.jack_mackerel()
    results = mse.run(truth, {"p": procedure}, replicates=1, years=2, workers=0, progress=False)
    data = truth.start(mse.Streams(0, 0), 2, procedure.needs).observe(0)
    decision = mse.advise(procedure, data, truth.fishery.last_tac)
    assert decision.year == 2025
    assert decision.advice.tac == pytest.approx(np.ravel(results.dataset["tac"])[1], rel=1e-9)


def test_a_review_within_the_season_equals_the_loops():
    truth, rule = operating_models.dorado(), hcr.Escapement(0.95)
    procedure = mse.Procedure(Depletion(), rule, review_months=(1,))
    results = mse.run(truth, {"p": procedure}, replicates=1, years=1, workers=0, progress=False)
    simulation = truth.start(mse.Streams(0, 0), 1, procedure.needs)
    for _ in range(6):
        simulation.advance(mse.Advice(fleet_shares=procedure.fleet_shares(truth.fishery)))
    decision = mse.advise(procedure, simulation.observe(6))
    opened = results.dataset["open"].squeeze().to_pandas()
    assert (decision.year, decision.month) == (2024, 1)
    assert set(decision.advice.open_months) == set(opened.index[opened > 0]) == {*range(7, 13)}
    with pytest.raises(mse.InputError, match="a review in month 12, but those are in 1"):
        mse.advise(procedure, simulation.observe(5))


def test_mp32_is_sprfmos_final_tuning(quick_command, shared):
    file = shared / "sprfmo/indices_2019_2026.csv"
    found = advice(quick_command, "mp32", file, "--through", 2025, "--last-tac", 1092)
    assert (found["unconstrained_tac"], found["tac"]) == pytest.approx((676.976, 928.2), abs=1e-3)
    assert found["warnings"] == []


def production_table(path, last_catch, last_index_year=2019):
    """A Schaefer stock with K 10,000 and r 0.4, and an exact index."""
    biomass, lines = 10_000.0, ["year,catch,cpue"]
    for year, catch in enumerate([*np.linspace(200, 1500, 12), *[700.0] * 8], start=2000):
        index = biomass / 5000 if year <= last_index_year else ""
        lines.append(f"{year},{last_catch if year == 2019 else catch},{index}")
        biomass += 0.4 * biomass * (1 - biomass / 10_000) - catch
    path.write_text("\n".join(lines))
    path.with_name("p.toml").write_text('estimator = "surplus-production"\nrule = "fmsy"')
    return "p.toml", path.name, "--last-tac", 900


def test_an_index_ahead_of_the_catch_takes_the_last_tac_as_caught(quick_command, tmp_path):
    known = production_table(tmp_path / "known.csv", 900)
    ahead = production_table(tmp_path / "ahead.csv", "")
    found = advice(quick_command, *ahead)
    assert found["tac"] == pytest.approx(advice(quick_command, *known)["tac"], rel=1e-9)
    assert "catch of 2019" in found["warnings"][found["warning_codes"].index("missing-catch")]
    earlier = [advice(quick_command, *each, "--through", 2018) for each in (known, ahead)]
    assert earlier[0] == earlier[1]


def test_advice_on_an_old_index_says_so(quick_command, tmp_path):
    arguments = production_table(tmp_path / "old.csv", 700, last_index_year=2016)
    found = advice(quick_command, *arguments)
    assert (found["data_through"], found["index_through"]) == (2019, 2016)
    assert found["warning_codes"].count("stale-data") == 1
    shown = quick_command("advise", *arguments).stdout
    assert "index only through 2016" in shown and "warning" in shown.splitlines()[-1]
