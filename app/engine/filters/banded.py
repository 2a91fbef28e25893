"""Symmetric positive definite matrices that are zero outside an envelope around the diagonal.

`band[j, k]` holds A[j + k, j]. Column j has `reach[j]` entries, the diagonal included, and `j + reach[j]`
never falls. A long gap in one series then widens the band only where the gap is.
"""

import numpy as np
from numba import njit

from app.engine.plain import FloatArray, IntArray

# Lets sums vectorise, and keeps NaN checks.
_REORDER = {"reassoc", "contract"}


def cholesky(band: FloatArray, reach: IntArray) -> float:
    """Overwrite `band` with its lower Cholesky factor, and return the matrix's log determinant."""
    if not _cholesky(band, reach):
        raise np.linalg.LinAlgError("the precision matrix is not positive definite")
    return float(2 * np.log(band[:, 0]).sum())


@njit(cache=True, nogil=True, fastmath=_REORDER)
def _cholesky(band: FloatArray, reach: IntArray) -> bool:
    column = np.empty(band.shape[1])
    for j in range(band.shape[0]):
        if not band[j, 0] > 0:
            return False
        m, inverse = reach[j], 1 / np.sqrt(band[j, 0])
        for k in range(m):
            column[k] = band[j, k] = band[j, k] * inverse
        for k in range(1, m):
            target, source, c = band[j + k], column[k:], column[k]
            for q in range(m - k):
                target[q] -= c * source[q]
    return True


@njit(cache=True, nogil=True, fastmath=_REORDER)
def solve(factor: FloatArray, reach: IntArray, b: FloatArray) -> FloatArray:
    """A⁻¹b, from the Cholesky factor."""
    x = b.copy()
    for j in range(len(x)):
        column, below = factor[j], x[j:]
        value = below[0] / column[0]
        for k in range(reach[j]):
            below[k] -= column[k] * value
        below[0] = value
    for j in range(len(x) - 1, -1, -1):
        column, below = factor[j], x[j:]
        total, below[0] = below[0], 0.0
        for k in range(reach[j]):
            total -= column[k] * below[k]
        below[0] = total / column[0]
    return x


@njit(cache=True, nogil=True, fastmath=_REORDER)
def inverse_in_band(factor: FloatArray, reach: IntArray) -> FloatArray:
    """The entries of A⁻¹ inside the envelope, by the recursion of Takahashi et al. (1973)."""
    inverse = np.zeros(factor.shape)
    sums = np.empty(factor.shape[1])
    for j in range(factor.shape[0] - 1, -1, -1):
        m, column = reach[j], factor[j]
        for k in range(m):
            sums[k] = 0.0
        for k in range(1, m):
            row, tail, later, c = inverse[j + k], column[k:], sums[k:], column[k]
            total = 0.0
            for q in range(m - k):
                total += row[q] * tail[q]
                later[q] += row[q] * c
            later[0] += total - row[0] * c
        pivot = 1 / column[0]
        diagonal = pivot
        for k in range(1, m):
            inverse[j, k] = -sums[k] * pivot
            diagonal -= inverse[j, k] * column[k]
        inverse[j, 0] = diagonal * pivot
    return inverse


def envelope(last_linked: IntArray, size: int) -> IntArray:
    """`reach` for blocks of `size` rows, where block t touches no block after `last_linked[t]`."""
    ends = np.repeat((np.maximum.accumulate(last_linked) + 1) * size, size)
    return np.minimum(ends, len(ends)) - np.arange(len(ends))


@njit(cache=True, nogil=True)
def add_blocks(band: FloatArray, t: IntArray, s: IntArray, blocks: FloatArray, weight: float) -> None:
    """Add `weight * blocks[n]` at block (t[n], s[n]), where t ≥ s. A single block is added to every pair."""
    r = blocks.shape[1]
    for n in range(len(t)):
        block, offset = blocks[n if len(blocks) > 1 else 0], (t[n] - s[n]) * r
        for b in range(r):
            column = band[s[n] * r + b]
            for a in range(b if offset == 0 else 0, r):
                column[offset + a - b] += weight * block[a, b]


@njit(cache=True, nogil=True)
def second_moments(covariance: FloatArray, mean: FloatArray, t: IntArray, s: IntArray) -> FloatArray:
    """E[f(t[n]) f(s[n])′], where t ≥ s, from a (blocks, size) mean and a covariance in band form."""
    r = mean.shape[1]
    moments = np.empty((len(t), r, r))
    for n in range(len(t)):
        for a in range(r):
            for b in range(r):
                i, j = t[n] * r + a, s[n] * r + b
                moments[n, a, b] = covariance[min(i, j), abs(i - j)] + mean[t[n], a] * mean[s[n], b]
    return moments
