"""One series with stochastic volatility, and a regression for its mean."""
