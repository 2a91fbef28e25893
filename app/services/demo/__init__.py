"""The demo: real US data, replayed as two years of releases, and models that run on it."""
