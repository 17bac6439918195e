"""Regressions whose coefficients drift, and trends."""
