"""MIDAS with exponential Almon lags, by nonlinear least squares (Marcellino and Schumacher 2007)."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.special import softmax

from app.engine.plain import FloatArray

# θ1 < 2/5 and θ2 < 0. Below the lower bounds all the weight is on the newest month already.
_LOWER, _UPPER = np.array([-5.0, -1.0]), np.array([0.4, 0.0])
_STARTS = np.array(list(product((-2, -0.8, -0.3, 0, 0.2, 0.39), (-0.3, -0.12, -0.05, -0.02, -0.001))))
_LARGEST_AUTOCORRELATION = 0.95
_MAX_EVALUATIONS = 60


@dataclass(frozen=True)
class AlmonFit:
    constant: float
    slopes: FloatArray
    """(lags, factors): each factor's coefficient times its lag weights."""
    autocorrelation: float
    residuals: FloatArray
    width: int


def lag_weights(thetas: FloatArray, lags: int) -> FloatArray:
    """(lags, shapes) from (shapes, 2): equation 8."""
    return softmax(_powers(lags) @ thetas.T, axis=0)


def _powers(lags: int) -> FloatArray:
    return np.arange(lags, dtype=float)[:, None] ** np.array([1, 2])


def _grid_start(lagged: FloatArray, outcome: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The best shape on a grid for one factor at a time, given the others', and the linear coefficients."""
    quarters, lags, count = lagged.shape
    offers = lagged.transpose(2, 0, 1) @ lag_weights(_STARTS, lags)
    design = np.column_stack([np.ones(quarters), np.zeros((quarters, count))])
    picks = np.zeros(count, int)
    for factor in list(range(count)) * 2:
        design[:, 1 + factor] = 0.0
        both = np.column_stack([outcome, offers[factor]])
        both -= design @ np.linalg.lstsq(design, both)[0]
        picks[factor] = np.argmax((both[:, 0] @ both[:, 1:]) ** 2 / ((both[:, 1:] ** 2).sum(axis=0) + 1e-12))
        design[:, 1 + factor] = offers[factor][:, picks[factor]]
    return np.asarray(np.linalg.lstsq(design, outcome)[0], float), _STARTS[picks]


def fit_almon(
    lagged: FloatArray, outcome: FloatArray, before: tuple[FloatArray, FloatArray] | None = None
) -> AlmonFit:
    """Equation 10 on (quarters, lags, factors), with nothing missing.

    Given both again for the quarter `before`, it is equation 17, whose common factor (1 − λL³) makes λ the
    autocorrelation of the errors of equation 10.
    """
    _, lags, count = lagged.shape
    powers, width = _powers(lags), 1 + 3 * count

    def unpack(point: FloatArray) -> tuple[FloatArray, FloatArray]:
        return point[1 : 1 + count], lag_weights(point[1 + count : width].reshape(count, 2), lags)

    def errors(point: FloatArray, lagged: FloatArray, outcome: FloatArray) -> FloatArray:
        betas, weights = unpack(point)
        return outcome - point[0] - lagged.reshape(len(lagged), -1) @ (weights * betas).ravel()

    def residuals(point: FloatArray) -> FloatArray:
        now = errors(point, lagged, outcome)
        return now if before is None else now - point[-1] * errors(point, *before)

    def jacobian(point: FloatArray) -> FloatArray:
        betas, weights = unpack(point)
        rho, terms = (0.0, lagged) if before is None else (point[-1], lagged - point[-1] * before[0])
        bends = (weights * betas).T[..., None] * (powers - (weights.T @ powers)[:, None])
        columns = [
            np.full(len(terms), 1 - rho),
            np.einsum("tkf,kf->tf", terms, weights),
            *(terms.transpose(2, 0, 1) @ bends),
            *([] if before is None else [errors(point, *before)]),
        ]
        return -np.column_stack(columns)

    linear, thetas = _grid_start(lagged, outcome)
    limit = [] if before is None else [_LARGEST_AUTOCORRELATION]
    start = np.r_[linear, thetas.ravel(), np.zeros(len(limit))]
    lower = np.r_[np.full(1 + count, -np.inf), np.tile(_LOWER, count), np.negative(limit)]
    upper = np.r_[np.full(1 + count, np.inf), np.tile(_UPPER, count), limit]
    best = least_squares(residuals, start, jacobian, (lower, upper), ftol=1e-6, max_nfev=_MAX_EVALUATIONS)
    betas, weights = unpack(best.x)
    return AlmonFit(best.x[0], weights * betas, best.x[-1] if limit else 0.0, best.fun, len(start))
