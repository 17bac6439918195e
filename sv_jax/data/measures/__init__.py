"""Variances measured from more than the close: intraday prices, and highs and lows."""
