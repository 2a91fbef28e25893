"""Specific-to-general selection by LM tests (Herwartz; Galli, Hepenstrick and Scheufele, online appendix)."""

from typing import Literal

import numpy as np
from scipy.linalg import orth
from scipy.special import erfc

from app.engine.plain import FloatArray
from app.engine.regression.batched import COLLINEAR

Correction = Literal["fdr", "bonferroni", "none"]


def adjusted_level(p_values: FloatArray, correction: Correction, level: float) -> float:
    """The p-value at or below which a test rejects. `fdr` follows Benjamini et al. (2006)."""
    tests = len(p_values)
    if correction != "fdr":
        return level / tests if correction == "bonferroni" else level
    ordered, rate = np.sort(p_values), level / (1 + level)

    def rejections(nulls: int) -> int:
        ranks = np.arange(1, tests + 1)
        return int(ranks[ordered <= rate * ranks / nulls].max(initial=0))

    nulls = max(tests - rejections(tests), 1)
    return rate * max(rejections(nulls), 1) / nulls


def select_forward(
    base: FloatArray,
    candidates: FloatArray,
    outcome: FloatArray,
    correction: Correction,
    level: float,
    most: int,
) -> list[int]:
    """The rows of `candidates` that join the columns of `base`, in order. Nothing here is missing.

    With the regressors so far partialled out, LM = T·R² needs one inner product for each candidate.
    """
    basis = orth(base)
    floors = COLLINEAR * np.einsum("ct,ct->c", candidates, candidates)
    residuals = outcome - basis @ (basis.T @ outcome)
    variation = floors / COLLINEAR - ((candidates @ basis) ** 2).sum(axis=1)
    chosen: list[int] = []
    while len(chosen) < most and residuals @ residuals > COLLINEAR * (outcome @ outcome):
        open_ = np.flatnonzero(variation > floors)
        if not len(open_):
            break
        statistics = len(outcome) * (candidates @ residuals)[open_] ** 2 / variation[open_]
        statistics /= residuals @ residuals
        p_values = erfc(np.sqrt(statistics / 2))
        if p_values.min() > adjusted_level(p_values, correction, level):
            break
        chosen.append(int(open_[statistics.argmax()]))
        direction = candidates[chosen[-1]] - basis @ (basis.T @ candidates[chosen[-1]])
        direction /= np.linalg.norm(direction)
        basis = np.column_stack([basis, direction])
        residuals = residuals - direction * (direction @ residuals)
        variation -= (candidates @ direction) ** 2
    return chosen
