"""Mixtures of LV, and the rule that gives a firing type."""
