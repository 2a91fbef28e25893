"""Principal components with missing and quarterly data (Stock and Watson 2002)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from app.engine.factors.pca import principal_components
from app.engine.plain import FloatArray

TOLERANCE = 1e-5
MAX_ITERATIONS = 500


@dataclass(frozen=True)
class Completion:
    values: FloatArray
    """Monthly and without gaps; they agree with every observation."""
    iterations: int
    converged: bool


def _aggregator(
    values: FloatArray, quarterly: Mapping[int, FloatArray]
) -> tuple[sparse.csr_array, FloatArray]:
    """A, which takes the flattened monthly panel to the quarterly observations, and those observations."""
    equations, cells, weights = [], [], []
    observed: list[float] = []
    for column, lag_weights in quarterly.items():
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        for lag, weight in enumerate(lag_weights):
            inside = np.flatnonzero(rows >= lag)
            equations += (len(observed) + inside).tolist()
            cells += ((rows[inside] - lag) * values.shape[1] + column).tolist()
            weights += [weight] * len(inside)
        observed += values[rows, column].tolist()
    return sparse.csr_array((weights, (equations, cells)), (len(observed), values.size)), np.array(observed)


def complete_by_em(
    values: FloatArray, quarterly: Mapping[int, FloatArray], count: int, progress: Callable[[float], None]
) -> Completion:
    """`quarterly` holds the aggregation weights of each quarterly column.

    The M-step is one step of subspace iteration, which has the fixed point of a full decomposition.
    """
    known = ~np.isnan(values)
    known[:, list(quarterly)] = False
    aggregator, observed = _aggregator(values, quarterly)
    solver = splu(sparse.csc_array(aggregator @ aggregator.T)) if len(observed) else None

    def expect(common: FloatArray) -> FloatArray:
        """Marcellino and Schumacher (2007), equation 4."""
        filled = np.where(known, values, common)
        if solver is not None:
            filled += (aggregator.T @ solver.solve(observed - aggregator @ common.ravel())).reshape(
                values.shape
            )
        return filled

    filled = expect(np.zeros(values.shape))
    loadings, misfit = principal_components(filled, count)[1], np.inf
    for iteration in range(1, MAX_ITERATIONS + 1):
        progress(iteration / MAX_ITERATIONS)
        factors = np.linalg.qr(filled @ loadings)[0]
        loadings = filled.T @ factors
        common = factors @ loadings.T
        filled = expect(common)
        misfit, before = float(np.mean((filled - common) ** 2)), misfit
        if before - misfit < TOLERANCE:
            return Completion(filled, iteration, True)
    return Completion(filled, MAX_ITERATIONS, False)


def pairwise_loadings(values: FloatArray, count: int) -> FloatArray:
    """From covariances over the months that both series have, for factors of unit variance."""
    present, filled = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    roots, vectors = np.linalg.eigh(filled.T @ filled / np.maximum(present.T @ present, 1))
    kept = np.flatnonzero(roots > 1e-10 * roots[-1])[::-1][:count]
    loadings = vectors[:, kept] * np.sqrt(roots[kept])
    return loadings * np.where(loadings.sum(axis=0) < 0, -1, 1)
