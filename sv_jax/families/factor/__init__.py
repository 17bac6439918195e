"""Many series whose covariances come of a few factors."""
