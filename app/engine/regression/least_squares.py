"""Ordinary least squares that skips incomplete rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.engine.plain import FloatArray

# The fewest observations that an equation needs for each of its coefficients.
QUARTERS_PER_COEFFICIENT = 3
# Keeps the logarithm of a perfect fit finite.
_SMALLEST_SQUARES = 1e-12


def bic(squares: Any, count: Any, parameters: Any) -> Any:
    """ln σ̂² + k·ln T / T (Galli et al. 2016, equation 9), from the sum of squared residuals."""
    return np.log(np.maximum(squares, _SMALLEST_SQUARES) / count) + parameters * np.log(count) / count


def forecast_variance(squares: Any, count: Any, parameters: Any) -> Any:
    """Akaike's final prediction error: the residual variance plus the cost of estimating the coefficients."""
    spare = np.maximum(count - parameters, 1)
    return np.maximum(squares, _SMALLEST_SQUARES) / spare * (1 + parameters / np.maximum(count, 1))


@dataclass(frozen=True)
class Regression:
    coefficients: FloatArray
    residuals: FloatArray
    """NaN in the rows that were skipped."""
    count: int
    squares: float
    r2: float

    @property
    def bic(self) -> float:
        return float(bic(self.squares, max(self.count, 1), len(self.coefficients)))

    @property
    def deviation(self) -> float:
        """Of a forecast."""
        return float(np.sqrt(forecast_variance(self.squares, self.count, len(self.coefficients))))


def complete_rows(design: FloatArray, outcome: FloatArray) -> np.ndarray:
    return ~np.isnan(outcome) & ~np.isnan(design).any(axis=1)


def regress(design: FloatArray, outcome: FloatArray) -> Regression:
    """Collinear columns get the solution of least norm."""
    rows = complete_rows(design, outcome)
    used = outcome[rows]
    coefficients = np.linalg.lstsq(design[rows], used, rcond=1e-8)[0]
    residuals = outcome - design @ coefficients
    squares = float(residuals[rows] @ residuals[rows])
    total = float(used @ used - used.sum() ** 2 / max(len(used), 1))
    return Regression(
        coefficients, residuals, len(used), squares, 1 - squares / max(total, _SMALLEST_SQUARES)
    )


def standard_errors(design: FloatArray, regression: Regression) -> FloatArray:
    used = design[~np.isnan(regression.residuals)]
    variance = regression.squares / max(regression.count - design.shape[1], 1)
    return np.sqrt(variance * np.abs(np.diag(np.linalg.pinv(used.T @ used, hermitian=True))))


def choose_width(design: FloatArray, outcome: FloatArray, widths: list[int]) -> int:
    """How many leading columns BIC keeps, of these ascending choices, compared on one sample.

    A choice needs three observations for each coefficient; the first is taken if none has them.
    """
    affordable = [
        width
        for width in widths
        if complete_rows(design[:, :width], outcome).sum() >= QUARTERS_PER_COEFFICIENT * width
    ]
    if len(affordable) < 2:
        return widths[0]
    common = np.where(complete_rows(design[:, : affordable[-1]], outcome), outcome, np.nan)
    return min(affordable, key=lambda width: regress(design[:, :width], common).bic)
