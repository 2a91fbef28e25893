"""Scoring rules and the test of equal accuracy, on plain arrays."""

import numpy as np
from scipy.special import stdtr

from app.engine.plain import BoolArray, FloatArray

CRPS_PROBABILITIES = (np.arange(100) + 0.5) / 100

_FEWEST_LOSSES = 4


def crps(quantiles: FloatArray, outturn: float) -> float:
    """From the quantiles at `CRPS_PROBABILITIES`: twice the average pinball loss."""
    return float(2 * np.mean(((outturn < quantiles) - CRPS_PROBABILITIES) * (quantiles - outturn)))


def diebold_mariano(loss_differences: FloatArray, steps: int) -> tuple[float, float] | None:
    """The statistic with the correction of Harvey, Leybourne and Newbold (1997), and its two-sided p-value.

    Forecasts made `steps` periods ahead overlap, so their losses are correlated up to lag `steps` − 1.
    """
    size = len(loss_differences)
    if size < max(_FEWEST_LOSSES, 2 * steps) or np.ptp(loss_differences) < 1e-12:
        return None
    centred = loss_differences - loss_differences.mean()
    covariances = np.array([centred[lag:] @ centred[: size - lag] / size for lag in range(steps)])
    variance = 2 * covariances.sum() - covariances[0]
    if variance <= 0:
        # Bartlett's weights cannot give a negative variance.
        variance = 2 * (1 - np.arange(steps) / steps) @ covariances - covariances[0]
    correction = (size + 1 - 2 * steps + steps * (steps - 1) / size) / size
    statistic = float(loss_differences.mean() * np.sqrt(correction * size / variance))
    return statistic, float(2 * stdtr(size - 1, -abs(statistic)))


def area_under_roc(probabilities: FloatArray, happened: BoolArray) -> float | None:
    """The chance that a month of recession got a higher probability than a month of expansion."""
    if happened.all() or not happened.any():
        return None
    return float((np.sign(probabilities[happened, None] - probabilities[~happened]).mean() + 1) / 2)
