"""A few indicators for a small model, when it is offered many."""

import numpy as np
import pandas as pd

from app.engine.data.panel import Panel
from app.engine.models.aggregation import quarterly_aggregates

FEW = 10
MOST_LISTED = 50

# Two indicators this alike share errors, which a single factor would take for the business cycle.
_ALIKE = 0.7
_SIGNIFICANT = 2.0
_FEWEST = 3


def choose_indicators(panel: Panel) -> tuple[Panel, tuple[str, ...]]:
    """The panel to estimate on, and a warning that names the indicators if they were chosen here."""
    offered = len(panel.indicators)
    if offered <= (MOST_LISTED if panel.hand_picked else FEW):
        return panel, ()
    values = panel.estimation_values
    quarters = pd.DataFrame(quarterly_aggregates(panel, values)).dropna(subset=0)
    gdp = quarters.pop(0)
    overlap = quarters.count().to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        r2 = np.nan_to_num(quarters.loc[:, overlap > 3].corrwith(gdp).reindex(quarters.columns) ** 2)
    t_ratios = np.sqrt(r2 * np.maximum(overlap - 2, 0) / np.maximum(1 - r2, 1e-12))
    chosen: list[int] = []
    # Quarterly series come last: they seldom appear before GDP does.
    for column in np.lexsort((-t_ratios, panel.quarterly[1:])) + 1:
        if len(chosen) == FEW:
            break
        if len(chosen) >= _FEWEST and (t_ratios[column - 1] < _SIGNIFICANT or panel.quarterly[column]):
            break
        likeness = pd.DataFrame(values[:, [column, *chosen]]).corr().to_numpy()[0, 1:]
        if not (np.abs(likeness) > _ALIKE).any():
            chosen.append(column)
    keys = sorted(panel.keys[column] for column in chosen)
    note = f"A small model takes few indicators; of {offered}, past data chose: {', '.join(keys)}"
    return panel.select(keys), (note,)
