"""Runs any kernel: chains, engines, executors and compiled programs. It knows no model."""
