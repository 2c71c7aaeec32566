"""What every layer needs and none is about: units, limits, threads, compiling and text."""
