"""The first two passes of Kelly and Pruitt's three-pass regression filter, with the target as the proxy."""

import numpy as np
from scipy.special import fdtrc

from app.engine.factors.cross_section import CrossSection
from app.engine.plain import FloatArray

# With fewer series, or with slopes that are much alike, a constant across them absorbs the factor itself.
_SERIES_FOR_A_CONSTANT = 10


def first_pass(quarters: FloatArray, target: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column's slope on the target, and the p-value of its F-test, over the quarters both have."""
    both = ~np.isnan(quarters) & ~np.isnan(target)[:, None]
    counts = both.sum(axis=0)
    x, y = (np.where(both, values, 0.0) for values in (quarters, target[:, None]))
    x, y = ((values - values.sum(axis=0) / np.maximum(counts, 1)) * both for values in (x, y))
    slopes = (x * y).sum(axis=0) / np.maximum((y * y).sum(axis=0), 1e-12)
    explained = slopes**2 * (y * y).sum(axis=0)
    spare = np.maximum(counts - 2, 1)
    statistics = spare * explained / np.maximum((x * x).sum(axis=0) - explained, 1e-12)
    return slopes, np.where(counts > 2, fdtrc(1, spare, statistics), 1.0)


def second_pass(slopes: FloatArray) -> CrossSection:
    """Each month's regression of the series on their slopes and a constant."""
    told_apart = len(slopes) >= _SERIES_FOR_A_CONSTANT and slopes.std() > abs(slopes.mean())
    regressors = [slopes, np.ones(len(slopes))] if told_apart else [slopes]
    return CrossSection(loadings=np.column_stack(regressors), variances=np.ones(len(slopes)), count=1)
