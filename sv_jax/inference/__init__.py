"""Drivers: they check the input, run kernels on its arrays, and hand the draws to a result."""
