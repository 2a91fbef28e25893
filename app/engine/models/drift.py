"""A drifting mean for the target: trend growth has slowed in most economies, and a fixed mean lags it."""

import numpy as np

from app.engine.plain import FloatArray


def drift(residuals: FloatArray, half_life_years: float) -> float:
    """The discounted average of quarterly residuals, oldest first, NaN skipped."""
    weights = 0.5 ** (np.arange(len(residuals))[::-1] / (4 * half_life_years))
    known = ~np.isnan(residuals)
    total = weights[known].sum()
    return float(weights[known] @ residuals[known] / total) if total > 0 else 0.0
