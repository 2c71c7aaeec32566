"""Spike trains whose irregularity is known, to test an analysis against.

Times are quantities or seconds, and rates are quantities or hertz. Without ``rng=`` every call
uses the same seed, so ask for several trains with ``n_trains=``, or pass one generator to
each call.
"""

from neo_lv.simulate._example import example_file
from neo_lv.simulate._trains import dead_time, gamma, ornstein_uhlenbeck

__all__ = ["dead_time", "example_file", "gamma", "ornstein_uhlenbeck"]
