"""Labelled arrays in, matplotlib figures out."""
