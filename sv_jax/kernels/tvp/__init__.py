"""The sweep of drifting coefficients, of which a drifting trend is a case."""
