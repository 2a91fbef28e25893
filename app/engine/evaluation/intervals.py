"""Forecast intervals: the kind's own distribution, rescaled to the errors known at the time."""

import numpy as np
from scipy.special import ndtr

from app.engine.data.panel import Panel
from app.engine.models.estimator import Estimator
from app.engine.models.kind import Mixture, Prediction, Progress
from app.engine.plain import FloatArray, Record

_QUARTERS_CHECKED = 24
_MIN_HISTORY_ROWS = 36
# The kind's own deviation counts as this many past errors.
_PRIOR_ERRORS = 4


class Calibration(Record):
    ratio: float
    """Realised errors over the kind's own deviation."""


def calibrate(estimator: Estimator, panel: Panel, progress: Progress) -> Calibration:
    """Compare the headline forecast with the outturn at today's ragged edge in past quarters."""
    panel = panel.select(estimator.indicators)
    outturns = np.where(np.isnan(panel.first_release), panel.values[:, 0], panel.first_release)
    squares = [1.0] * _PRIOR_ERRORS
    for back in range(1, _QUARTERS_CHECKED + 1):
        progress(back / _QUARTERS_CHECKED)
        row = panel.forecast_rows[0] - 3 * back
        if row < _MIN_HISTORY_ROWS:
            break
        if np.isnan(outturns[[row - 3, row]]).any() or panel.excluded_quarters[[row - 3, row]].any():
            continue
        past = estimator.predict(panel.rewind(back))
        squares.append(((outturns[row] - past.mean[0]) / past.deviation[0]) ** 2)
    return Calibration(ratio=float(np.sqrt(np.mean(squares))))


def distribution(prediction: Prediction, panel: Panel, calibration: Calibration | None) -> Mixture:
    """The predictive distribution that is served, on the standardised scale, centred as the prediction is."""
    centre = prediction.mean[:, None]
    own = prediction.mixture or Mixture(np.ones_like(centre), centre, prediction.deviation[:, None])
    ratio = calibration.ratio if calibration else 1.0
    return Mixture(own.weights, centre + ratio * (own.means - centre), ratio * own.deviations)


def quantiles(mixture: Mixture, probabilities: FloatArray) -> FloatArray:
    """(quarters, probabilities), by bisection."""
    shape = (len(mixture.means), len(probabilities))
    low = np.broadcast_to((mixture.means - 8 * mixture.deviations).min(axis=1, keepdims=True), shape)
    high = np.broadcast_to((mixture.means + 8 * mixture.deviations).max(axis=1, keepdims=True), shape)
    weights, means, deviations = (x[:, None] for x in (mixture.weights, mixture.means, mixture.deviations))
    for _ in range(50):
        middle = (low + high) / 2
        below = (weights * ndtr((middle[..., None] - means) / deviations)).sum(axis=2) < probabilities
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
