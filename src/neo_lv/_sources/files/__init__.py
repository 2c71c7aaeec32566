"""The containers that spikes and facts come in."""
