"""Read the official program's results, to compare with."""

import re

import numpy as np

from estimation_models.jjm.kernel import tables


def read_blocks(path, marker):
    """Named blocks of a .par (marker '#') or _R.rep (marker '$') file, as lists of rows."""
    blocks, rows = {}, []
    for line in path.read_text().splitlines():
        if line.startswith(marker):
            rows = blocks[line[1:].strip(" :")] = []
        elif line.strip():
            rows.append(line.split())
    return blocks


def read_report(path):
    wanted = ("SSB", "R", "TotBiom", "msy_mt", "SSB_NoFishR", "N")
    return {
        name: np.array(rows, float)
        for name, rows in read_blocks(path, "$").items()
        if name in wanted
    }


def published_objective(par):
    return float(re.search(r"function value = (\S+)", par.read_text()).group(1))


def parameters_from(par, layout):
    """Our parameter vector at the values of a .par file."""
    blocks = read_blocks(par, "#")
    control, groups, x = layout.control, layout.parameters.groups, layout.start.copy()

    def block(name, number=None):
        rows = blocks.get(f"{name}[{number}]", blocks.get(name, []))
        return np.array([value for row in rows for value in row], float)

    def each(name, count):
        return np.concatenate([block(name, i + 1) for i in range(count)])

    regimes, sets = len(control.regimes), len(control.recruitment_sets)
    x[groups["mean_log_recruitment"]] = each("mean_log_rec", regimes)
    x[groups["log_r0"]] = each("log_Rzero", regimes)
    x[groups["log_steepness"]] = np.log(each("steepness", sets))
    x[groups["log_recruitment_sd"]] = each("log_sigmar", sets)
    x[groups["log_natural_mortality"]] = np.log(each("Mest", len(control.mortality_sets)))
    x[groups["log_q_power"]] = each("log_q_power_ind", len(control.indices))
    x[groups["recruitment_deviation"]] = block("rec_dev").reshape(len(control.stocks), -1).T.ravel()
    fishing = block("fmort").reshape(len(control.fleets), -1).T
    x[layout.log_f] = np.log(fishing) if (fishing > 0).all() else fishing
    for i in range(len(control.growth_sets)):
        names = "log_Linf", "log_k", "log_Lo", "log_sdage"
        x[groups[f"log_growth[set {i + 1}]"]] = [block(name, i + 1)[0] for name in names]
    for i, mortality in enumerate(control.mortality_sets):
        offsets = block("Mage_offset", i + 1)
        x[groups[f"log_mortality_at_age[set {i + 1}]"]] = np.log(mortality.rate.value) + offsets
    for i, first in enumerate(layout.log_q):
        values = np.append(block("log_q_ind", i + 1), block("log_rw_q_ind", i + 1))
        x[first : first + values.size] = values
    for source in np.unique(layout.blocks.owner):
        rows = layout.blocks.table[layout.blocks.owner == source]
        fleets = len(control.fleets)
        kind, number = ("fsh", source + 1) if source < fleets else ("ind", source - fleets + 1)
        names = {
            tables.FREE_AGES: ["log_selcoffs"],
            tables.ONE_LOGISTIC: ["logsel_slope", "sel50"],
            tables.FLEET_DOME: ["logsel_p1", "logsel_p2", "logsel_p3"],
            tables.INDEX_DOME: ["logsel_p1", "sel_p2", "logsel_p3"],
        }[rows["shape"][0]]
        values = np.column_stack([block(f"{name}_{kind}", number) for name in names]).ravel()
        x[rows["first"][0] : rows["first"][0] + values.size] = values
    return x
