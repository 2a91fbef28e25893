"""Sparse principal components (Zou, Hastie and Tibshirani 2006)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from app.engine.factors.lars import elastic_net
from app.engine.plain import FloatArray

_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Sparsity:
    """Of one component: a lasso penalty, a limit on its non-zero loadings, or by default neither."""

    penalty: float = 0.0
    nonzero: int | None = None


@dataclass(frozen=True)
class SparseComponents:
    loadings: FloatArray
    """Columns of unit length with a positive sum, or of zeros where the penalty leaves nothing."""
    iterations: int
    converged: bool


class SparsePca:
    """Prepared once for a covariance matrix, and then solved for any number of sparsities."""

    def __init__(self, covariance: FloatArray, count: int, ridge: float) -> None:
        size = len(covariance)
        self.covariance, self.ridge = covariance, ridge
        self.dense = eigh(covariance, subset_by_index=(size - count, size - 1))[1][:, ::-1]
        self.unpenalised = np.linalg.solve(covariance + ridge * np.eye(size), covariance)

    def solve(
        self,
        sparsities: Sequence[Sparsity],
        max_iterations: int = 200,
        progress: Callable[[float], None] | None = None,
    ) -> SparseComponents:
        """Alternate an elastic net for each component with a Procrustes rotation of their targets."""
        targets = loadings = self.dense
        iterations, converged = 0, False
        while iterations < max_iterations and not converged:
            iterations += 1
            if progress:
                progress(iterations / max_iterations)
            raw = np.column_stack([self._net(*pair) for pair in zip(targets.T, sparsities, strict=True)])
            left, _, right = np.linalg.svd(self.covariance @ raw, full_matrices=False)
            targets, earlier = left @ right, loadings
            loadings = raw / np.maximum(np.linalg.norm(raw, axis=0), 1e-300)
            converged = bool(np.abs(loadings - earlier).max() < _TOLERANCE)
        return SparseComponents(loadings * np.where(loadings.sum(axis=0) < 0, -1, 1), iterations, converged)

    def _net(self, target: FloatArray, sparsity: Sparsity) -> FloatArray:
        if not sparsity.penalty and (sparsity.nonzero or len(target)) >= len(target):
            return self.unpenalised @ target
        return elastic_net(
            self.covariance, self.covariance @ target, self.ridge, sparsity.penalty, sparsity.nonzero
        )


def adjusted_variances(covariance: FloatArray, loadings: FloatArray) -> FloatArray:
    """Each component's share of the total variance, net of the components before it."""
    gram = loadings.T @ covariance @ loadings
    return np.diag(np.linalg.cholesky(gram + 1e-12 * np.eye(len(gram)))) ** 2 / np.trace(covariance)
