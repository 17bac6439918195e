"""Many series, each fitted apart."""
