"""The steps of a vector autoregression, which work in units of each series' scale."""
