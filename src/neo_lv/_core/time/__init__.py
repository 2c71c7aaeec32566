"""Irregularity in bins around an event."""
