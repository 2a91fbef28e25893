"""The quick fit that every combination gets: `small_dfm` by EM, with GDP's error white from quarter to quarter."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from app.engine.data.panel import Panel
from app.engine.filters.single_factor import MARGIN, Table, fit_each
from app.engine.models.small.layout import Layout
from app.engine.models.small.system import sample_of
from app.engine.plain import FloatArray, IntArray

_SMOOTHING_MONTHS = (1, 5)
# Two maxima this close in log-likelihood may come out in either order in the full fit.
_CLOSE_CALL = 5.0


class Screen:
    """Scores combinations of a standardised panel's columns."""

    def __init__(self, panel: Panel, layout: Layout) -> None:
        values = panel.estimation_values[: panel.last_row + 1]
        lead = MARGIN + layout.depth
        length = lead + len(values) + MARGIN
        filled = np.zeros((len(panel.keys) + 1, length))
        filled[1:, lead:-MARGIN] = np.nan_to_num(values).T

        windows, shapes = np.zeros((len(filled), MARGIN)), [[1, 1, 2, 0, 3]]
        windows[0, 0] = 1
        runs = [[MARGIN + lag, MARGIN + lag + 3, lag, 1] for lag in (0, 1)]
        runs.append([MARGIN + 2, length - MARGIN, 2, 3])
        self._squares = np.zeros((len(filled), 3, 3))
        sample = sample_of(layout, values)
        for column, window in enumerate(layout.windows):
            own, step = sample.columns == column, int(layout.steps[column])
            months, lags = sample.months[own] + lead, sample.equations[own] % (layout.error_lags + 1)
            # A series that is mostly gaps says little about its error's dynamics.
            order = int(layout.orders[column]) if np.mean(lags == layout.orders[column]) > 0.25 else 0
            lags = np.minimum(lags, order)
            lagged = filled[column + 1, months[lags == order, None] - step * np.arange(3)]
            self._squares[column + 1] = lagged.T @ lagged
            windows[column + 1, : len(window)] = window
            own_runs = _runs(months, lags, step)
            shapes.append([len(window), step, order, len(runs), len(runs) + len(own_runs)])
            runs += own_runs

        spread, quarterly = filled.copy(), np.flatnonzero(panel.quarterly) + 1
        spread[quarterly] = 3 * uniform_filter1d(filled[quarterly], 3, origin=-1)
        guides = np.array([uniform_filter1d(spread, months) for months in _SMOOTHING_MONTHS])
        scored = np.flatnonzero(~np.isnan(values[:, 0])) + lead
        self._table = Table(filled, guides, windows, np.array(shapes), np.array(runs), scored)

    def maxima(self, combinations: IntArray) -> FloatArray:
        """(combinations, starts, 2): the log-likelihood, less its constant, and the R² at each maximum."""
        models = np.empty((len(combinations), combinations.shape[1] + 2), np.int64)
        models[:, :2], models[:, 2:] = (0, 1), combinations + 1
        results = np.empty((len(models), len(_SMOOTHING_MONTHS), 2))
        fit_each(self._table, self._squares, models, results)
        return results

    def r2(self, combinations: IntArray) -> FloatArray:
        """NaN where the fit fails. A close call gets the benefit of the doubt, for the full fit to settle."""
        likelihoods, r2 = self.maxima(combinations).transpose(2, 0, 1)
        contending = likelihoods >= np.fmax.reduce(likelihoods, axis=1, keepdims=True) - _CLOSE_CALL
        return np.fmax.reduce(np.where(contending, r2, np.nan), axis=1)


def _runs(months: IntArray, lags: IntArray, step: int) -> list[list[int]]:
    """Stretches of consecutive observations that have the same number of their lags observed."""
    breaks = np.flatnonzero((np.diff(months) != step) | (np.diff(lags) != 0)) + 1
    runs = []
    for first, end in zip([0, *breaks], [*breaks, len(months)], strict=True):
        monthly = step == 1 and end - first > 1
        runs.append(
            [months[first], months[end - 1] + (1 if monthly else 3), lags[first], 3 if monthly else 1]
        )
    return runs
