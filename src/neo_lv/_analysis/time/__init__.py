"""Irregularity around an event."""
