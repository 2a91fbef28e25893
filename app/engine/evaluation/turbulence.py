"""How wild the newest data are, as a factor on the width of forecast intervals."""

import numpy as np

from app.engine.data.panel import Panel
from app.engine.plain import FloatArray

_HALF_LIFE_MONTHS = 3.0
# The share of a forecast's error that grows with the size of the data's moves.
_RESPONSE = 0.5
# Calm data promise less than wild data threaten.
_CALMEST = 0.85
# What is left of it a quarter further ahead.
_PERSISTENCE = 0.7


def turbulence(panel: Panel, steps: int) -> FloatArray:
    """For each forecast quarter; one in ordinary times.

    A month's wildness is the mean absolute change of its series, each over its own usual change.
    """
    sizes = np.full((panel.last_row + 1, len(panel.keys)), np.nan)
    for columns, step in ((panel.quarterly, 3), (~panel.quarterly, 1)):
        values, calm = (part[: len(sizes), columns] for part in (panel.values, panel.estimation_values))
        usual = np.abs(calm[step:] - calm[:-step])
        usual = np.nansum(usual, axis=0) / np.maximum((~np.isnan(usual)).sum(axis=0), 1)
        sizes[step:, columns] = np.abs(values[step:] - values[:-step]) / np.where(usual > 0, usual, np.nan)
    known = ~np.isnan(sizes)
    discounts = 0.5 ** (np.arange(len(sizes))[::-1] / _HALF_LIFE_MONTHS)
    # One observation of ordinary size steadies the average where there are few series.
    recent = (discounts @ np.where(known, sizes, 0.0).sum(axis=1) + 1) / (discounts @ known.sum(axis=1) + 1)
    factor = max(np.sqrt(1 - _RESPONSE + _RESPONSE * recent**2), _CALMEST)
    return 1 + (factor - 1) * _PERSISTENCE ** np.arange(steps)
