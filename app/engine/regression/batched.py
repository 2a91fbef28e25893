"""Many small regressions at once, from their cross products."""

import numpy as np

from app.engine.plain import FloatArray, IntArray

# A regressor that keeps less than this share of its variation, given the others, adds nothing.
COLLINEAR = 1e-9


def cross_products(data: FloatArray) -> FloatArray:
    """(..., columns, columns) from (..., rows, columns), where rows to skip are zero."""
    return data.swapaxes(-1, -2) @ data


def subset_squares(products: FloatArray, subsets: IntArray) -> FloatArray:
    """(subsets, problems): the residual sum of squares of the last column on each subset of the others.

    `products` is (problems, columns, columns). Subsets are padded to one width with a column of zeros.
    """
    columns = np.column_stack([subsets, np.full(len(subsets), products.shape[1] - 1)]).T
    by_problem = np.ascontiguousarray(products.transpose(1, 2, 0))
    # Gaussian elimination on the upper triangle, a row of it for each regressor.
    rows = [by_problem[column, columns[number:]] for number, column in enumerate(columns)]
    floors = [COLLINEAR * row[0] for row in rows]
    for number, row in enumerate(rows[:-1]):
        scaled = row / np.where(row[0] > floors[number], row[0], np.inf)
        for offset, later in enumerate(rows[number + 1 :], start=1):
            later -= scaled[offset] * row[offset:]
    return rows[-1][0]


def solve_normal(products: FloatArray) -> FloatArray:
    """Coefficients of the last column on the others. A column of zeros gets none."""
    gram = products[..., :-1, :-1].copy()
    diagonal = np.arange(gram.shape[-1])
    gram[..., diagonal, diagonal] += 1e-12 * (1 + gram[..., diagonal, diagonal])
    return np.asarray(np.linalg.solve(gram, products[..., :-1, -1:])[..., 0], float)


def recursive_errors(data: FloatArray, count: int, gap: int) -> FloatArray:
    """(problems, count): errors in the last rows, each from the fit on the rows at least `gap` before it.

    `data` is (problems, rows, columns), with a constant first, the outcome last and zeros in rows to skip.
    An error is NaN in such a row, and where the fit has less than two observations for each coefficient.
    """
    count = max(min(count, data.shape[1] - gap), 0)
    first = data.shape[1] - count - gap
    added = data[:, first : first + count]
    products = cross_products(data[:, :first])[:, None] + np.cumsum(
        added[..., None] * added[:, :, None], axis=1
    )
    tested = data[:, data.shape[1] - count :]
    errors = tested[..., -1] - (tested[..., :-1] * solve_normal(products)).sum(axis=2)
    widths = data[..., :-1].any(axis=1).sum(axis=1, keepdims=True)
    return np.where((tested[..., 0] != 0) & (products[..., 0, 0] >= 2 * widths), errors, np.nan)
