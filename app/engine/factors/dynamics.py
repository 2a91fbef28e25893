"""The second step of a two-step estimator: a stable VAR for factors that were found statically."""

from dataclasses import dataclass

import numpy as np

from app.engine.factors.cross_section import known_rows
from app.engine.factors.var import choose_lags, fit_var, largest_root
from app.engine.filters.factor_smoother import FactorModel
from app.engine.plain import FloatArray

_LARGEST_ROOT = 0.995


@dataclass(frozen=True)
class Dynamics:
    transition: FloatArray
    shock_covariance: FloatArray
    factor_covariance: FloatArray

    def model(self, loadings: FloatArray, variances: FloatArray) -> FactorModel:
        """With errors that are white over time."""
        return FactorModel(
            loadings=loadings,
            variances=variances,
            autocorrelations=np.zeros(len(loadings)),
            transition=self.transition,
            shock_covariance=self.shock_covariance,
            initial_covariance=self.factor_covariance,
        )


def fit_dynamics(factors: FloatArray, lags: int | None = None) -> Dynamics:
    """By least squares, with BIC's lags by default. Explosive roots are pulled inside the unit circle."""
    transition, shocks = fit_var(factors, lags or choose_lags(factors))
    damping = _LARGEST_ROOT / max(largest_root(transition), _LARGEST_ROOT)
    transition = transition * damping ** np.arange(1, len(transition) + 1)[:, None, None]
    known = known_rows(factors)
    return Dynamics(transition, shocks, known.T @ known / len(known) + 1e-9 * np.eye(len(shocks)))
