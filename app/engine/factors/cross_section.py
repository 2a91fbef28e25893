"""Factors as each period's weighted regression of the series on fixed loadings."""

import numpy as np

from app.engine.errors import EstimationError
from app.engine.factors.pca import balanced_part, principal_components
from app.engine.plain import FloatArray, Record, StoredArray

_SMALLEST_VARIANCE = 0.01


class CrossSection(Record):
    loadings: StoredArray
    """(series, regressors). Those past `count` are controls, such as a constant."""
    variances: StoredArray
    count: int

    def weights(self) -> FloatArray:
        """(series, factors): the factors are these times a complete period's values."""
        scaled = self.loadings / self.variances[:, None]
        return (scaled @ np.linalg.pinv(self.loadings.T @ scaled, hermitian=True))[:, : self.count]

    def complete(self, values: FloatArray) -> FloatArray:
        """Fill missing cells with their common component, shrunk as little as the period's data allow."""
        missing = np.isnan(values)
        rows, filled = missing.any(axis=1), np.where(missing, 0.0, values)
        scaled = self.loadings / self.variances[:, None]
        factors = ridge_by_row(~missing[rows], filled[rows], self.loadings, scaled)
        filled[rows] += missing[rows] * (factors @ self.loadings.T)
        return filled

    def factors(self, values: FloatArray) -> FloatArray:
        """NaN in a period without any observation."""
        empty = np.isnan(values).all(axis=1, keepdims=True)
        return np.where(empty, np.nan, self.complete(values) @ self.weights())


def ridge_by_row(
    present: np.ndarray, filled: FloatArray, design: FloatArray, scaled: FloatArray
) -> FloatArray:
    """Each row's present cells regressed on `design`, with a unit prior. `scaled` is design / variance."""
    size = design.shape[1]
    gram = present @ (scaled[:, :, None] * design[:, None, :]).reshape(len(design), size * size)
    return np.linalg.solve(gram.reshape(-1, size, size) + np.eye(size), (filled @ scaled)[..., None])[..., 0]


def regress_columns(values: FloatArray, factors: FloatArray) -> FloatArray:
    """(series, factors): loadings from the periods in which both the series and the factors are known."""
    present = ~np.isnan(values) & ~np.isnan(factors).any(axis=1, keepdims=True)
    known = np.nan_to_num(factors)
    return ridge_by_row(present.T, np.where(present, values, 0.0).T, known, known)


def residual_variances(residuals: FloatArray) -> FloatArray:
    """By column. An imagined unit residual keeps a series seen only briefly from counting as exact."""
    variances = (np.nansum(residuals**2, axis=0) + 1) / ((~np.isnan(residuals)).sum(axis=0) + 1)
    return np.maximum(variances, _SMALLEST_VARIANCE)


def balanced_panel(values: FloatArray, count: int) -> FloatArray:
    """NaN outside the balanced part's periods; within them, gaps get their common component."""
    rows, columns = balanced_part(values)
    if rows.sum() < 2:
        raise EstimationError("The indicators have too few complete periods to find factors in")
    balanced = values[rows]
    if len(columns) < values.shape[1]:
        factors = principal_components(balanced[:, columns], count)[0]
        balanced = np.where(np.isnan(balanced), factors @ regress_columns(balanced, factors).T, balanced)
    panel = np.full(values.shape, np.nan)
    panel[rows] = balanced
    return panel


def known_rows(values: FloatArray) -> FloatArray:
    return values[~np.isnan(values).any(axis=1)]


def static_section(values: FloatArray, count: int) -> CrossSection:
    """Principal components: every series has the same weight, which is why they share one variance."""
    balanced = known_rows(balanced_panel(values, count))
    factors, loadings = principal_components(balanced, count)
    variance = residual_variances(balanced - factors @ loadings.T).mean()
    return CrossSection(
        loadings=loadings, variances=np.full(len(loadings), variance), count=loadings.shape[1]
    )
