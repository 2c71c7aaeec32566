"""The three shapes that spikes come in, whatever holds them. Each ends in a `SpikeList`."""
