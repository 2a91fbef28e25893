"""Symmetric positive definite matrices that are zero outside an envelope around the diagonal.

`band[j, k]` holds A[j + k, j]. Column j has `reach[j]` entries, the diagonal included, and `j + reach[j]`
never falls. A long gap in one series then widens the band only where the gap is. Unsigned indices spare
the inner loops the check for a negative one.
"""

import numpy as np
from numba import njit, uint64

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
    column, one = np.empty(band.shape[1]), uint64(1)
    for j in range(uint64(band.shape[0])):
        if not band[j, 0] > 0:
            return False
        m, inverse = uint64(reach[j]), 1 / np.sqrt(band[j, 0])
        for k in range(m):
            column[k] = band[j, k] = band[j, k] * inverse
        for k in range(one, m):
            for q in range(m - k):
                band[j + k, q] -= column[k] * column[k + q]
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
    sums, one = np.empty(factor.shape[1]), uint64(1)
    for back in range(factor.shape[0] - 1, -1, -1):
        j, m = uint64(back), uint64(reach[back])
        for k in range(m):
            sums[k] = 0.0
        for k in range(one, m):
            c = factor[j, k]
            total = inverse[j + k, 0] * c
            for q in range(one, m - k):
                total += inverse[j + k, q] * factor[j, k + q]
                sums[k + q] += inverse[j + k, q] * c
            sums[k] += total
        pivot = 1 / factor[j, 0]
        diagonal = pivot
        for k in range(one, m):
            inverse[j, k] = -sums[k] * pivot
            diagonal -= inverse[j, k] * factor[j, k]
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


@njit(cache=True, nogil=True, fastmath=_REORDER)
def add_aggregated(
    band: FloatArray,
    vector: FloatArray,
    t: IntArray,
    weights: FloatArray,
    blocks: FloatArray,
    pulls: FloatArray,
) -> None:
    """With a(n) = Σ weights[l]·f(t[n] − l), add a′·blocks[n]·a to `band` and pulls[n]·a to `vector`."""
    r = blocks.shape[1]
    for n in range(len(t)):
        block = blocks[n]
        for far in range(len(weights)):
            for b in range(r):
                vector[t[n] - far, b] += weights[far] * pulls[n, b]
                j = uint64((t[n] - far) * r + b)
                for near in range(far + 1):
                    weight, offset = weights[near] * weights[far], (far - near) * r - b
                    for a in range(b if near == far else 0, r):
                        band[j, uint64(offset + a)] += weight * block[uint64(b), uint64(a)]


@njit(cache=True, nogil=True, fastmath=_REORDER)
def aggregated_moments(
    covariance: FloatArray, mean: FloatArray, t: IntArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """E[a(n)] and E[a(n) a(n)′], where a(n) = Σ weights[l]·f(t[n] − l)."""
    r = mean.shape[1]
    first, second = np.zeros((len(t), r)), np.zeros((len(t), r, r))
    for n in range(len(t)):
        m, half = first[n], second[n]
        for far in range(len(weights)):
            for b in range(r):
                m[b] += weights[far] * mean[t[n] - far, b]
                j = uint64((t[n] - far) * r + b)
                half[b, b] -= weights[far] ** 2 * covariance[j, 0] / 2
                for near in range(far + 1):
                    weight, offset = weights[near] * weights[far], (far - near) * r - b
                    for a in range(b if near == far else 0, r):
                        half[uint64(b), uint64(a)] += weight * covariance[j, uint64(offset + a)]
        for b in range(r):
            for a in range(b + 1):
                half[a, b] = half[b, a] = half[a, b] + half[b, a] + m[a] * m[b]
    return first, second


@njit(cache=True, nogil=True, fastmath=_REORDER)
def add_windows(band: FloatArray, matrix: FloatArray, first: int, step: int) -> None:
    """Add a symmetric matrix on the diagonal at `first`, `first + step`, and so on to the end."""
    size = len(matrix)
    for start in range(first, len(band) - size + 1, step):
        for b in range(size):
            target, source = band[start + b], matrix[b, b:]
            for k in range(size - b):
                target[k] += source[k]


@njit(cache=True, nogil=True, fastmath=_REORDER)
def window_moments(covariance: FloatArray, mean: FloatArray, size: int, first: int, step: int) -> FloatArray:
    """Σ E[x x′] over the windows x of `size` entries that start where `add_windows` adds."""
    total = np.zeros((size, size))
    for start in range(first, len(mean) - size + 1, step):
        for b in range(size):
            target, source, later = total[b, b:], covariance[start + b], mean[start + b :]
            own = later[0]
            for k in range(size - b):
                target[k] += source[k] + own * later[k]
    for b in range(size):
        for a in range(b):
            total[b, a] = total[a, b]
    return total
