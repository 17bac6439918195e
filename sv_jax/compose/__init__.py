"""`sv.SVGibbs`: the fast sweep for the blocks inside a NumPyro program."""
