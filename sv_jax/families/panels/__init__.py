"""What the factor model and the VAR share, as fits of many series."""
