"""Lag matrices and ragged edges. NaN is missing, and time runs along the first axis."""

import numpy as np

from app.engine.plain import FloatArray, IntArray


def lags_at(values: FloatArray, rows: IntArray | int, count: int, step: int = 1) -> FloatArray:
    """values[row], values[row − step], ... along a new axis after those of `rows`; NaN outside `values`."""
    positions = np.asarray(rows)[..., None] - step * np.arange(count)
    taken = values[np.clip(positions, 0, len(values) - 1)]
    taken[(positions < 0) | (positions >= len(values))] = np.nan
    return taken


def realign(values: FloatArray, delays: IntArray) -> FloatArray:
    """Each column moved down by its delay (Marcellino and Schumacher 2007, equation 2)."""
    rows = np.arange(len(values))[:, None] - delays
    return np.where(rows >= 0, np.take_along_axis(values, np.maximum(rows, 0), axis=0), np.nan)


def with_constant(regressors: FloatArray) -> FloatArray:
    return np.concatenate([np.ones((*regressors.shape[:-1], 1)), regressors], axis=-1)
