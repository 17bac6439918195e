"""Weighted regressions and their shrinkage priors, for the VAR and for drifting coefficients."""
