"""The factors' vector autoregression, without a constant. Rows with NaN are skipped."""

import numpy as np

from app.engine.data.formulas import shifted
from app.engine.errors import EstimationError
from app.engine.plain import FloatArray

# The banded smoother inverts the shock covariance, so dropped shocks keep this share of the largest.
_DROPPED_SHOCK = 1e-7


def _design(factors: FloatArray, lags: int) -> tuple[FloatArray, FloatArray]:
    past = np.hstack([shifted(factors, lag) for lag in range(1, lags + 1)])
    complete = ~np.isnan(past).any(axis=1) & ~np.isnan(factors).any(axis=1)
    return factors[complete], past[complete]


def _least_squares(now: FloatArray, past: FloatArray) -> tuple[FloatArray, FloatArray]:
    coefficients = np.asarray(np.linalg.lstsq(past, now)[0], float)
    residuals = now - past @ coefficients
    return coefficients, residuals.T @ residuals / len(now) + 1e-9 * np.eye(now.shape[1])


def fit_var(factors: FloatArray, lags: int) -> tuple[FloatArray, FloatArray]:
    """Coefficients A, as (lags, factors, factors), of f(t) = Σ A[l]·f(t − 1 − l) + v(t), and Cov(v)."""
    size = factors.shape[1]
    now, past = _design(factors, lags)
    if len(now) <= size * (lags + 1):
        raise EstimationError(f"{len(now)} usable months are too few for {size} factors with {lags} lags")
    coefficients, covariance = _least_squares(now, past)
    return np.ascontiguousarray(coefficients.reshape(lags, size, size).transpose(0, 2, 1)), covariance


def choose_lags(factors: FloatArray, most: int = 6) -> int:
    """By BIC on a common sample (Galli et al. 2016, equation 11)."""
    size = factors.shape[1]
    while most > 1 and len(_design(factors, most)[0]) < 3 * size * (most + 1):
        most -= 1
    if most == 1:
        return 1
    now, past = _design(factors, most)
    criteria = [
        np.linalg.slogdet(_least_squares(now, past[:, : size * lags])[1])[1]
        + np.log(len(now)) / len(now) * lags * size**2
        for lags in range(1, most + 1)
    ]
    return int(np.argmin(criteria)) + 1


def reduce_shocks(covariance: FloatArray, shocks: int, loadings: FloatArray) -> FloatArray:
    """BB′ with B = M·P^½ from the largest eigenvalues (Marcellino and Schumacher 2007, section 2.1).

    Shocks rank by their effect on the series: among factors of equal variance, the persistent main one has
    the smallest shock and would be dropped first.
    """
    sizes = np.outer(*[np.linalg.norm(loadings, axis=0) + 1e-12] * 2)
    roots, vectors = np.linalg.eigh(covariance * sizes)
    roots[: max(len(roots) - shocks, 0)] = _DROPPED_SHOCK * roots[-1]
    return (vectors * roots) @ vectors.T / sizes


def largest_root(transition: FloatArray) -> float:
    """The spectral radius of the companion matrix: below one, the VAR is stable."""
    lags, size, _ = transition.shape
    companion = np.eye(lags * size, k=-size)
    companion[:size] = np.hstack(list(transition))
    return float(np.abs(np.linalg.eigvals(companion)).max())
