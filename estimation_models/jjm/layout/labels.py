"""Say in words what a parameter of the JJM is."""

import numpy as np

from estimation_models.jjm.kernel import tables
from estimation_models.jjm.layout.layout import Layout
from mse.contracts.observations import Observations

_OF_SETS = {
    "log_steepness": "steepness",
    "log_recruitment_sd": "the sd of recruitment",
    "log_natural_mortality": "natural mortality",
}


def label(layout: Layout, data: Observations, position: int) -> str:
    stocks = [f"'{stock.name}'" for stock in layout.control.stocks]
    for row, fleet in np.argwhere(layout.log_f == position):
        return f"the F of {data.fleets[fleet]} in {layout.years[row]}"
    for time, stock in np.argwhere(layout.stock_years["deviation"][1:] == position):
        return f"the recruitment of {stocks[stock]} in {layout.years[0] - layout.lead + time + 1}"
    if position < layout.selectivity_size:
        return _of_selectivity(layout, data, position)
    for name, words in _OF_SETS.items():
        group = layout.parameters.groups[name]
        if group.start <= position < group.stop:
            several = group.stop - group.start > 1
            return f"{words} (set {position - group.start + 1})" if several else words
    return layout.parameters.names()[position]


def _of_selectivity(layout: Layout, data: Observations, position: int) -> str:
    blocks = layout.blocks
    number = int(np.searchsorted(blocks.table["first"], position, side="right")) - 1
    block, name = blocks.table[number], (data.fleets + data.indices)[blocks.owner[number]]
    within = position - block["first"]
    whose = f"of {name} from {layout.years[blocks.first_year[number]]}"
    if block["shape"] == tables.FREE_AGES:
        return f"the selectivity at age {layout.ages[within]} {whose}"
    if block["shape"] == tables.ONE_LOGISTIC:
        return f"the {('slope of the', 'age of half')[within]} selectivity {whose}"
    return f"p{within + 1} of the selectivity {whose}"
