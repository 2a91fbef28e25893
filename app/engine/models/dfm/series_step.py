"""The M-step for the series: loadings given ρ, then ρ and the variance given the loadings.

Each part raises the expected log-likelihood, which is all that EM needs (Meng and Rubin 1993).
"""

import numpy as np
from numba import njit

from app.engine.filters.factor_smoother import FactorModel, Measurements
from app.engine.filters.measurements import UNLINKED, LinkMoments
from app.engine.plain import BoolArray, FloatArray, IntArray

MAX_AUTOCORRELATION = 0.995
MIN_VARIANCE = 1e-5

_GOLDEN = (np.sqrt(5) - 1) / 2


def update_series(
    model: FactorModel, measurements: Measurements, free: BoolArray, mean: FloatArray, covariance: FloatArray
) -> dict[str, FloatArray]:
    """New `loadings`, `variances` and `autocorrelations`, from the moments of the factor path."""
    loadings, variances, rho = model.loadings.copy(), model.variances.copy(), model.autocorrelations.copy()
    for group in measurements.groups:
        columns = group.columns
        links = group.moments(mean, covariance)
        own_rho = rho[columns]
        own_loadings = _loadings(links, own_rho, free[columns])
        residual = np.column_stack([np.ones(len(columns)), -own_loadings])[links.series]
        errors = np.einsum("lkab,lab->lk", links.moments, residual[:, :, None] * residual[:, None, :])
        counts = np.bincount(links.series, links.counts)
        floors = _variance_floors(counts, free[columns].sum(axis=1))
        if group.autoregressive:
            order = np.argsort(links.series, kind="stable")
            ends = np.cumsum(np.bincount(links.series))
            squares = _update_rho(errors[order], links.gaps[order], links.counts[order], ends, floors, own_rho)
        else:
            squares = errors[:, 0]
        loadings[columns], rho[columns] = own_loadings, own_rho
        variances[columns] = np.maximum(squares / np.maximum(counts, 1), floors)
    return {"loadings": loadings, "variances": variances, "autocorrelations": rho}


def _variance_floors(counts: np.ndarray, loadings: IntArray) -> FloatArray:
    """A series with few observations for each loading fits too well, and would then steer the factors."""
    share = np.minimum(2 * np.maximum(loadings, 1) / np.maximum(counts, 1), 1.0)
    return np.where(share > 0.2, share, MIN_VARIANCE)


def _loadings(links: LinkMoments, rho: FloatArray, free: BoolArray) -> FloatArray:
    moments = _quasi_difference(links.moments, links.series, links.gaps, rho)
    normal = moments[:, 1:, 1:] * (free[:, :, None] & free[:, None, :])
    diagonal = np.arange(free.shape[1])
    normal[:, diagonal, diagonal] += 1e-10 + ~free
    return np.linalg.solve(normal, moments[:, 1:, :1] * free[:, :, None])[:, :, 0]


@njit(cache=True, nogil=True)
def _link(rho: float, gap: int) -> tuple[float, float]:
    """The coefficient on the previous error, and the link's variance over the innovation's."""
    phi = 0.0 if gap == UNLINKED else rho**gap
    return phi, (1 - phi * phi) / (1 - rho * rho)


@njit(cache=True, nogil=True)
def _quasi_difference(moments: FloatArray, series: IntArray, gaps: IntArray, rho: FloatArray) -> FloatArray:
    size = moments.shape[2]
    total = np.zeros((len(rho), size, size))
    for n in range(len(series)):
        phi, ratio = _link(rho[series[n]], gaps[n])
        m = moments[n]
        for a in range(size):
            for b in range(size):
                value = m[0, a, b] - phi * (m[1, a, b] + m[1, b, a]) + phi * phi * m[2, a, b]
                total[series[n], a, b] += value / ratio
    return total


@njit(cache=True, nogil=True)
def _deviance(
    errors: FloatArray, gaps: IntArray, counts: IntArray, floor: float, rho: float
) -> tuple[float, float]:
    """One series' expected deviance with its variance concentrated out, and its sum of squares."""
    squares, logs, total = 0.0, 0.0, 0
    for n in range(len(gaps)):
        phi, ratio = _link(rho, gaps[n])
        squares += (errors[n, 0] - 2 * phi * errors[n, 1] + phi * phi * errors[n, 2]) / ratio
        total += counts[n]
        if gaps[n] != 1:
            logs += counts[n] * np.log(ratio)
    variance = max(squares / max(total, 1), floor)
    return logs + total * np.log(variance) + squares / variance, squares


@njit(cache=True, nogil=True)
def _update_rho(
    errors: FloatArray, gaps: IntArray, counts: IntArray, ends: IntArray, floors: FloatArray, rho: FloatArray
) -> FloatArray:
    """Improve each ρ in place by golden-section search, and return the sums of squares."""
    squares = np.empty(len(rho))
    for i in range(len(rho)):
        start = ends[i - 1] if i else 0
        own = (errors[start : ends[i]], gaps[start : ends[i]], counts[start : ends[i]], floors[i])
        near, far, best = -MAX_AUTOCORRELATION, MAX_AUTOCORRELATION, (2 * _GOLDEN - 1) * MAX_AUTOCORRELATION
        lowest = _deviance(*own, best)[0]
        for _ in range(28):
            trial = far - _GOLDEN * (far - near)
            deviance = _deviance(*own, trial)[0]
            if deviance < lowest:
                far, best, lowest = best, trial, deviance
            else:
                near, far = far, trial
        if lowest < _deviance(*own, rho[i])[0]:
            rho[i] = best
        squares[i] = _deviance(*own, rho[i])[1]
    return squares
