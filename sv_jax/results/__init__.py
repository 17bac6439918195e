"""Results: they put the labels back on the draws, and read them."""
