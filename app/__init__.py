"""Nowcaster: GDP nowcasts from indicators that arrive at different frequencies and lags."""
