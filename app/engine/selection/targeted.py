"""Targeted predictors: the indicators that told most about the target in the past."""

import numpy as np

from app.engine.data.panel import Panel
from app.engine.models.aggregation import quarterly_aggregates


def targeted_predictors(panel: Panel, count: int) -> tuple[str, ...]:
    """The `count` best indicators, best first, by the t-ratio of each alone (Bai and Ng 2008)."""
    quarters = quarterly_aggregates(panel, panel.estimation_values)
    both = ~np.isnan(quarters[:, 1:]) & ~np.isnan(quarters[:, :1])
    size = np.maximum(both.sum(axis=0), 3)
    x, y = np.where(both, quarters[:, 1:], 0), np.where(both, quarters[:, :1], 0)
    x, y = (x - x.sum(axis=0) / size) * both, (y - y.sum(axis=0) / size) * both
    r2 = (x * y).sum(axis=0) ** 2 / np.maximum((x * x).sum(axis=0) * (y * y).sum(axis=0), 1e-12)
    order = np.argsort(-r2 * (size - 2) / np.maximum(1 - r2, 1e-12), kind="stable")
    return tuple(panel.indicators[column] for column in order[:count])
