"""Faults of real price data that a fit would take at face value: a file for each kind."""
