"""The steps of the factor model's sweep. Arrays have time as their last axis."""
