"""The same units in several conditions or states."""
