"""The steps for one path of log variances, which every family reuses."""
