"""The elastic net by least angle regression (Efron et al. 2004; Zou and Hastie 2005)."""

import numpy as np
from numba import njit

from app.engine.plain import FloatArray

_TINY = 1e-12


def elastic_net(
    gram: FloatArray, correlations: FloatArray, ridge: float, penalty: float = 0.0, nonzero: int | None = None
) -> FloatArray:
    """Minimise b′(G + ridge·I)b − 2c′b + penalty·|b|₁, or stop before `nonzero` is exceeded."""
    most = len(gram) if nonzero is None else min(nonzero, len(gram))
    return _path(np.ascontiguousarray(gram), np.array(correlations, float), float(ridge), penalty / 2, most)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _path(G: FloatArray, c: FloatArray, ridge: float, floor: float, most: int) -> FloatArray:
    n = len(c)
    b, a, w = np.zeros(n), np.zeros(n), np.zeros(n)
    L = np.zeros((most, most))
    active, inside = np.zeros(most, np.int64), np.zeros(n, np.bool_)
    k, entering, dropped = 0, 0, -1
    for j in range(n):
        if abs(c[j]) > abs(c[entering]):
            entering = j
    level = abs(c[entering])
    for _ in range(20 * n):
        if level <= floor + _TINY:
            break
        if entering >= 0:
            if k == most:
                break
            active[k], inside[entering] = entering, True
            _extend(L, G, active, k, ridge)
            k += 1
        # The direction along which the active correlations fall together: (G + ridge·I)w = signs.
        for i in range(k):
            total = 1.0 if c[active[i]] > 0 else -1.0
            for m in range(i):
                total -= L[i, m] * w[m]
            w[i] = total / L[i, i]
        for i in range(k - 1, -1, -1):
            value = w[i] = w[i] / L[i, i]
            for m in range(i):
                w[m] -= L[i, m] * value
        for j in range(n):
            a[j] = 0.0
        for i in range(k):
            row, value = G[active[i]], w[i]
            for j in range(n):
                a[j] += row[j] * value
            a[active[i]] += ridge * value
        step, entering, leaving = level - floor, -1, -1
        for j in range(n):
            for sign in (1.0, -1.0):
                closing = 1 - sign * a[j]
                if not inside[j] and closing > _TINY:
                    reach = max(level - sign * c[j], 0.0) / closing
                    if reach < step and (j != dropped or reach > _TINY):
                        step, entering = reach, j
        for i in range(k):
            if b[active[i]] * w[i] < 0 and -b[active[i]] / w[i] < step:
                step, entering, leaving = -b[active[i]] / w[i], -1, i
        for i in range(k):
            b[active[i]] += step * w[i]
        for j in range(n):
            c[j] -= step * a[j]
        level, dropped = level - step, -1
        if leaving >= 0:
            dropped, k = active[leaving], k - 1
            b[dropped], inside[dropped] = 0.0, False
            for i in range(leaving, k):
                active[i] = active[i + 1]
                _extend(L, G, active, i, ridge)
    return b


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _extend(L: FloatArray, G: FloatArray, active: np.ndarray, k: int, ridge: float) -> None:
    """Row k of the Cholesky factor of the active block."""
    for i in range(k + 1):
        total = G[active[k], active[i]]
        for m in range(i):
            total -= L[k, m] * L[i, m]
        L[k, i] = total / L[i, i] if i < k else np.sqrt(max(total + ridge, _TINY))
