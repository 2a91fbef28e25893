import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm, ttest_1samp
from sklearn.metrics import roc_auc_score

from app.engine.evaluation.scores import CRPS_PROBABILITIES, area_under_roc, crps, diebold_mariano


@pytest.mark.parametrize("outturn", [0.0, -0.7, 2.0, 9.0])
def test_crps_is_the_closed_form_of_a_normal(outturn):
    exact = outturn * (2 * norm.cdf(outturn) - 1) + 2 * norm.pdf(outturn) - 1 / np.sqrt(np.pi)
    assert crps(norm.ppf(CRPS_PROBABILITIES), outturn) == pytest.approx(exact, rel=0.003)


def test_one_step_ahead_the_corrected_test_is_students():
    losses = np.random.default_rng(0).normal(0.3, 1, 25)
    assert diebold_mariano(losses, 1) == pytest.approx(tuple(ttest_1samp(losses, 0)))


def test_further_ahead_it_uses_the_long_run_variance():
    losses = np.convolve(np.random.default_rng(0).normal(0.1, 1, 42), np.ones(3), "valid")
    robust = sm.OLS(losses, np.ones(40)).fit(cov_type="HAC", cov_kwds={"maxlags": 2, "kernel": "uniform"})
    assert diebold_mariano(losses, 3)[0] == pytest.approx(robust.tvalues[0] * np.sqrt((35 + 6 / 40) / 40))


def test_it_copes_with_few_equal_or_alternating_losses():
    assert diebold_mariano(np.array([1.0, 2.0]), 1) is None
    assert diebold_mariano(np.zeros(30), 1) is None
    assert diebold_mariano(np.tile([2.0, -1.0], 10), 2)[0] > 0


def test_the_area_under_the_roc_curve_counts_ties_as_half():
    rng = np.random.default_rng(0)
    probabilities, happened = rng.integers(0, 5, 60) / 4, rng.random(60) < 0.3
    assert area_under_roc(probabilities, happened) == pytest.approx(roc_auc_score(happened, probabilities))
    assert area_under_roc(probabilities, np.zeros(60, bool)) is None
