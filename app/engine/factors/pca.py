"""Static principal components."""

import numpy as np
from scipy.linalg import eigh

from app.engine.plain import BoolArray, FloatArray, IntArray


def principal_components(values: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Factors with a mean square of one, and loadings, so that `factors @ loadings.T` approximates `values`.

    There are fewer than `count` if the rank is lower. Each factor's loadings have a positive sum.
    """
    periods, series = values.shape
    gram = values.T @ values if series <= periods else values @ values.T
    count = min(count, len(gram))
    roots, vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    kept = np.flatnonzero(roots > 1e-10 * roots[-1])[::-1]
    factors = values @ vectors[:, kept] / np.sqrt(roots[kept]) if series <= periods else vectors[:, kept]
    factors = factors * np.sqrt(periods)
    loadings = values.T @ factors / periods
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    return factors * signs, loadings * signs


def balanced_part(values: FloatArray) -> tuple[BoolArray, IntArray]:
    """The rows and columns of the largest block without NaN, trying the fullest columns first."""
    present = ~np.isnan(values)
    order = np.argsort(-present.sum(axis=0), kind="stable")
    complete = np.logical_and.accumulate(present[:, order], axis=1)
    best = int(np.argmax(complete.sum(axis=0) * np.arange(1, len(order) + 1)))
    return complete[:, best], np.sort(order[: best + 1])
