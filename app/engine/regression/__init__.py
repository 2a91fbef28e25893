"""Least squares, lag matrices and the direct forecasting equations built from them."""
