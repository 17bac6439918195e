"""Forecasts out of sample, and their scores."""
