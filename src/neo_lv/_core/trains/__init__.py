"""Spike times into clean trains, and the periods and sequences that they are cut into."""
