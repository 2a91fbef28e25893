"""A drifting mean for the target: trend growth has slowed in most economies, and a fixed mean lags it."""

import numpy as np

from app.engine.plain import FloatArray


def recency_weights(quarters: int, half_life_years: float | None) -> FloatArray:
    """Oldest first, the newest weighing one. With no half-life all weigh the same."""
    return 0.5 ** (np.arange(quarters)[::-1] / (4 * (half_life_years or np.inf)))


def drift(residuals: FloatArray, half_life_years: float) -> float:
    """The discounted average of quarterly residuals, oldest first, NaN skipped."""
    weights = recency_weights(len(residuals), half_life_years)
    known = ~np.isnan(residuals)
    total = weights[known].sum()
    return float(weights[known] @ residuals[known] / total) if total > 0 else 0.0
