"""Coyle's histograms, and the patterns in them."""
