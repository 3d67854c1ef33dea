"""Our fits beside the official program's. Run as a module, it prints the validation tables."""

import json
from pathlib import Path

import numpy as np

from estimation_models import JJM
from estimation_models.fitting.uncertainty import assess_at
from tests.estimation_models.jjm import official

CASES = (
    "one_stock",
    "two_stocks",
    "selectivity_blocks",
    "selectivity_curves",
    "ricker",
    "growth",
    "ageing_error",
    "retro3",
    "mortality_power_ageing",
    "ages_2_to_12",
)
ASSESSMENTS = ("2023/h1_1.07", "2023/h2_1.07", "2012/mod6a")


class Reference:
    """One run of the official program."""

    def __init__(self, shared, name):
        folder, _, stem = name.rpartition("/")
        inputs = outputs = shared / "jjm" / (folder or "cases")
        if folder == "2023":
            inputs, outputs = inputs / "config", outputs / "results"
        self.model = JJM(inputs / f"{stem}.ctl", f_penalty="quadratic" if folder else None)
        self.par, self.reports = outputs / f"{stem}.par", sorted(outputs.glob(f"{stem}*_R.rep"))
        self.objective_at_par = self.minimum = official.published_objective(self.par)
        if name in CASES:
            self.case = json.loads((outputs / "expected.json").read_text())[name]
            self.minimum = self.case["minimum"]

    def at_par(self):
        problem = self.model.likelihood(self.model.read())
        return assess_at(problem, official.parameters_from(self.par, problem.layout))

    def fit(self):
        return self.model.fit()

    def gaps(self, fit):
        """The largest relative difference in each series, over years and stocks."""
        if not self.reports:
            return {"SSB": np.abs(fit.ssb / self.case["ssb_at_minimum"] - 1).max()}
        ours, errors = vars(fit) | fit.reference_points(), fit.standard_errors()
        ours["relative"] = fit.ssb / ours["dynamic_unfished_ssb"]
        columns = {
            "SSB": ("SSB", 1, ours["ssb"]),
            "Biomass": ("TotBiom", 1, ours["biomass"]),
            "Recruits": ("R", 1, ours["recruitment"]),
            "SE of SSB": ("SSB", 2, errors["ssb"]),
            "SE of biomass": ("TotBiom", 2, errors["biomass"]),
            "SE of recruits": ("R", 2, errors["recruitment"]),
        }
        if "2023" in self.par.parts[-3]:  # the older report defines these otherwise
            columns |= {
                "Unfished SSB": ("SSB_NoFishR", 1, ours["relative"]),
                "Fmsy": ("msy_mt", 4, ours["fishing_mortality_msy"]),
                "MSY": ("msy_mt", 7, ours["msy"]),
                "SSB at MSY": ("msy_mt", 9, ours["ssb_msy"]),
            }
        gaps = dict.fromkeys(columns, 0.0)
        for stock, report in enumerate(map(official.read_report, self.reports)):
            for label, (block, column, series) in columns.items():
                rows = report[block][np.isin(report[block][:, 0], fit.years)]
                values = series[stock, np.isin(fit.years, rows[:, 0])]
                gaps[label] = max(gaps[label], np.abs(values / rows[:, column] - 1).max())
        return gaps


def main():
    shared, gaps = Path(__file__).resolve().parents[4] / "shared", {}
    print("| Run | Parameters | Gap at `.par` | Reference | Ours | Iterations | Gap in SSB |")
    for name in CASES + ASSESSMENTS:
        reference = Reference(shared, name)
        fit, at_par = reference.fit(), reference.at_par().objective - reference.objective_at_par
        gaps[name], problem = reference.gaps(fit), fit.uncertainty.likelihood
        print(
            f"| `{name}` | {np.sum(problem.lower < problem.upper):,} | {abs(at_par):.0e}"
            f" | {reference.minimum:.4f} | {fit.objective:.4f} | {fit.iterations}"
            f" | {gaps[name]['SSB']:.0e} |"
        )
    print("\n| Series |", " | ".join(ASSESSMENTS), "|")
    for label in gaps[ASSESSMENTS[0]]:
        cells = [f"{gaps[name][label]:.0e}" if label in gaps[name] else "" for name in ASSESSMENTS]
        print(f"| {label} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
