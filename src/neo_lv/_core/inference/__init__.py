"""Whether groups of units, or conditions, differ."""
