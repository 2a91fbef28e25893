"""One-sided dynamic principal components (Forni, Hallin, Lippi and Reichlin 2005)."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from app.engine.factors.cross_section import CrossSection, balanced_panel, known_rows
from app.engine.plain import FloatArray

# M and H of Marcellino and Schumacher (2007, section 3.1).
WINDOW_MONTHS = 24
FREQUENCIES = 2 * np.pi * np.arange(61) / 121

_SMALLEST_IDIOSYNCRATIC_SHARE = 0.02


def bartlett(lags: np.ndarray, window: int) -> FloatArray:
    return 1 - np.abs(lags) / (window + 1)


def frequency_mean_weights() -> FloatArray:
    """Average over the whole circle, given the frequencies that are not negative."""
    return np.where(FREQUENCIES > 0, 2.0, 1.0) / (2 * len(FREQUENCIES) - 1)


def common_covariance(balanced: FloatArray, shocks: int, progress: Callable[[float], None]) -> FloatArray:
    """The covariance of the common components: the spectral density's largest eigenvalues, summed back."""
    periods, values = len(known_rows(balanced)), np.nan_to_num(balanced)
    size, lags = values.shape[1], np.arange(min(WINDOW_MONTHS, periods // 4) + 1)
    autocovariances = np.array([values[lag:].T @ values[: len(values) - lag] / periods for lag in lags])
    window = bartlett(lags, lags[-1]) * np.where(lags, 1.0, 0.5)
    common = np.zeros((size, size))
    for frequency, weight in zip(FREQUENCIES, frequency_mean_weights(), strict=True):
        progress(frequency / np.pi)
        real, imaginary = (
            np.tensordot(window * wave(frequency * lags), autocovariances, 1) for wave in (np.cos, np.sin)
        )
        density = real + real.T + 1j * (imaginary.T - imaginary)
        roots, vectors = eigh(density, subset_by_index=(size - shocks, size - 1))
        common += weight * ((vectors * roots) @ vectors.conj().T).real
    return common


def dynamic_section(
    values: FloatArray, count: int, shocks: int, progress: Callable[[float], None]
) -> CrossSection:
    """The generalised eigenvectors Z of the common and idiosyncratic covariances, written as a regression.

    With a diagonal idiosyncratic covariance Ψ, Z′x is the weighted regression of x on the loadings ΨZ.
    """
    balanced = balanced_panel(values, count)
    rows = ~np.isnan(balanced[:, 0])
    common = common_covariance(balanced, shocks, progress)
    idiosyncratic = np.maximum(
        np.mean(balanced[rows] ** 2, axis=0) - np.diag(common), _SMALLEST_IDIOSYNCRATIC_SHARE
    )
    # Filled cells have no idiosyncratic part, so that of a short series rests on its own months.
    seen = np.maximum((~np.isnan(values[rows])).mean(axis=0), _SMALLEST_IDIOSYNCRATIC_SHARE)
    variances = idiosyncratic / seen
    size = len(variances)
    vectors = eigh(common, np.diag(variances), subset_by_index=(size - count, size - 1))[1][:, ::-1]
    loadings = variances[:, None] * vectors * np.sqrt(np.mean((balanced[rows] @ vectors) ** 2, axis=0))
    loadings *= np.where(loadings.sum(axis=0) < 0, -1, 1)
    return CrossSection(loadings=loadings, variances=variances, count=count)
